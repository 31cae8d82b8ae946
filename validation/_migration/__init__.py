"""`pysvycat migrate`: an R script is watched as it runs, and its calls become Python, a plan and an audit."""
