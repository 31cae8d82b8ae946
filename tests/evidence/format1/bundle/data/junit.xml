<?xml version='1.0' encoding='utf-8'?>
<testsuites>
  <testsuite name="Satisfaction with housing" timestamp="2026-12-20T01:26:01Z" tests="4" failures="0" errors="0" skipped="0">
    <testcase classname="pysvycat.data" name="main" />
    <testcase classname="pysvycat.analysis" name="satisfaction by area" />
    <testcase classname="pysvycat.analysis" name="unsatisfied" />
    <testcase classname="pysvycat.analysis" name="area effect" />
  </testsuite>
</testsuites>
