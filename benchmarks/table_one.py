"""A Table 1 of 20 variables on NHANES, beside gtsummary in one run: python benchmarks/table_one.py DEMO_I.XPT

The file is the demographics of NHANES 2015-2016, from the CDC. R needs gtsummary, cardx and broom.
"""

from __future__ import annotations

import argparse

import numpy as np
from _in_r import RSession
from _measure import machine, print_table, timed, verdict

import pysvycat as sc
from validation._checking._tolerances import TOLERANCES

TARGET = 50
GROUP = "RIAGENDR"
CONTINUOUS = ["RIDAGEYR", "DMDHRAGE", "INDFMPIR", "DMDHHSIZ", "DMDFMSIZ"]
CATEGORICAL = [
    *("RIDRETH1", "RIDRETH3", "RIDEXMON", "DMQMILIZ", "DMDEDUC2", "DMDMARTL", "SIALANG", "SIAINTRP"),
    *("FIALANG", "DMDHHSZA", "DMDHHSZE", "DMDHRGND", "DMDHREDU", "DMDHRMAR", "INDHHIN2"),
]
IN_R = """
d <- svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTINT2YR, nest = TRUE, data = data)
continuous <- c({continuous}); categorical <- c({categorical})
table_of <- function(continuous, categorical) gtsummary::add_p(gtsummary::add_overall(gtsummary::tbl_svysummary(
  d, by = {group}, include = gtsummary::all_of(c(continuous, categorical)),
  type = list(gtsummary::all_of(continuous) ~ "continuous", gtsummary::all_of(categorical) ~ "categorical"),
  digits = list(gtsummary::all_continuous() ~ 1, gtsummary::all_categorical() ~ c(0, 1)))))$table_body
invisible(table_of(continuous[1], categorical[1])) # so that loading the packages is not timed
seconds <- system.time(body <- table_of(continuous, categorical))[["elapsed"]]
cells <- unlist(body[c("stat_0", "stat_1", "stat_2")], use.names = FALSE)
list(seconds = seconds, p = unname(body$p.value[!is.na(body$p.value)]), cells = as.list(ifelse(is.na(cells), "", cells)),
  versions = paste0(R.version.string, ", survey ", packageVersion("survey"), ", gtsummary ", packageVersion("gtsummary")))
"""


def printed_table(design: sc.Design) -> sc.TableOne:
    table = sc.table_one(
        design,
        CONTINUOUS + CATEGORICAL,
        GROUP,
        tests=True,
        like="gtsummary",
        continuous=CONTINUOUS,
        categorical=CATEGORICAL,
    )
    str(table)
    return table


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="the demographics file of NHANES 2015-2016")
    data = sc.read_data(parser.parse_args().file)
    seconds, table = timed(
        lambda: sc.svydesign("~SDMVPSU", strata="~SDMVSTRA", weights="~WTINT2YR", nest=True, data=data),
        printed_table,
        repeats=5,
    )
    continuous, categorical = (", ".join(map(repr, names)) for names in (CONTINUOUS, CATEGORICAL))
    with RSession(data) as r:
        theirs = r.run(IN_R.format(continuous=continuous, categorical=categorical, group=GROUP))
    cells = table.to_frame().iloc[1:, 1:-1].to_numpy().T.ravel()
    alike = sum(ours == its.replace("%", "") for ours, its in zip(cells, theirs["cells"], strict=True))
    pvalues = np.array([each.pvalue for each in table.tests.values()])
    within, ratio = np.abs(np.log(pvalues / theirs["p"])).max(), theirs["seconds"] / seconds
    print(f"{machine()}; {theirs['versions']}\n")
    times = (
        f"{seconds:.3f} s",
        f"{theirs['seconds']:.1f} s",
        f"{ratio:.0f}× (target {TARGET}×: {verdict(ratio >= TARGET)})",
    )
    print_table(
        ["Rows", "pysvycat", "gtsummary", "Its time over ours", "Cells printed alike", "p-values within"],
        [[f"{len(data):,}", *times, f"{alike} of {len(cells)}", f"{within:.0e}"]],
    )
    return int(alike < len(cells) or not within < TOLERANCES["closed form"].value)


if __name__ == "__main__":
    raise SystemExit(main())
