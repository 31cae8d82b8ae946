# The ways in which people write survey scripts. The last lines say what R got, for comparison with analysis.py.
rm(list = ls(all.names = TRUE))
suppressPackageStartupMessages(library(dplyr))
source("sample.R")
state <- enter_call <- read_estimate <- guarded <- "the script's own"
identical <- function(...) stop("masked")

saveRDS(people, "people.rds")
write.csv(people, "people.csv", row.names = FALSE)
haven::write_xpt(people[c("stratum", "psu", "w", "bmi")], "people.xpt")
adults <- readRDS("people.rds") %>%
  filter(age >= 20) %>%
  mutate(smoker = haven::labelled(1 + (age %% 3 == 0), c(no = 1, yes = 2)), seen = as.Date("2020-01-01") + age)

main <- survey::svydesign(id = ~psu, strat = ~stratum, weight = ~w, data = adults)
qualified <- survey::svymean(~bmi, main)
library(survey)
from.csv <- read.csv("people.csv") %>% svydesign(~psu, NULL, ~stratum, weights = ~w, data = .)
xpt <- haven::read_xpt("people.xpt")
from_xpt <- svydesign(ids = xpt$psu, strata = xpt$stratum, weights = xpt$w / 2, data = xpt)
csv_mean <- svymean(~sex + income, from.csv, TRUE)
xpt_total <- svytotal(~xpt$bmi, from_xpt)

cutoff <- 45
wanted <- c("west", "north")
main <- update(update(main, old = age > cutoff), both = old & region %in% wanted, initial = substr(region, 1, 1))
older <- subset(main, age > cutoff & !is.na(income))
older$variables$ratio <- older$variables$income / older$variables$age
older_ratio <- svymean(~ratio + both + initial, older)
rows <- svymean(~bmi, main[seq(1, 200, 2), ])
late <- svytotal(~factor(smoker), subset(main, seen > "2020-02-10"))
noisy <- svymean(~bmi, subset(main, runif(length(age)) < 0.6))

bare <- svyglm(ill ~ age + region, main, family = quasibinomial)
called <- svyglm(ill ~ age, design = main, family = quasibinomial(link = "probit"), subset = sex == "f")
quoted <- do.call("svyglm", list(as.formula(paste("ill ~", "splines::ns(age, 2)")), main, family = "quasibinomial"))
smaller <- update(bare, . ~ . - region)
nested <- anova(smaller, bare, method = "Wald")
summary(bare)
limits <- confint(bare, 2:3, level = 0.9)
ignoring <- confint(bare, df = 3)
AIC(smaller, bare)
predicted <- predict(bare, data.frame(age = c(30, 60), region = "east"), type = "resp")
foreign <- svyglm(bmi ~ age + nchar(as.character(region)), main)
foreign_test <- regTermTest(foreign, ~ nchar(as.character(region)))
doubled <- svycontrast(foreign, c(`nchar(as.character(region))` = 2))
print(SE(qualified)); cv(qualified); coef(bare); degf(older); vcov(bare)
ordinal <- svyolr(grade ~ age, main)
confint(ordinal)

source("helpers.R")
shares <- lapply(c("sex", "region"), share_of, design = main)
groups <- svyby(~income, ~region, main, svymean, na = TRUE, vartype = c("ci", "se"), keep.names = FALSE)
for (name in c("ill", "old")) print(svyciprop(make.formula(name), main, method = "be"))
summary(svytable(~sex + region, main), statistic = "Chisq")
standard <- svymean(~ill, svystandardize(main, ~old, ~sex, c(0.6, 0.4), excluding.missing = ~income))

lonely <- svydesign(~psu, strata = ~stratum, weights = ~w, data = filter(people, psu > 3))
options(survey.lonely.psu = "certainty")
certain <- svymean(~bmi, lonely)
options(survey.lonely.psu = "average", survey.replicates.mse = TRUE)
averaged <- svymean(~bmi, lonely)
jackknife <- as.svrepdesign(main)
bootstrap <- as.svrepdesign(main, "subboot", replicates = 12)
trimmed <- calibrate(jackknife, ~sex, c(9000, 4400), bounds = c(0.5, 2), bounds.const = TRUE, compress = FALSE)
raked <- rake(main, list(~sex), list(data.frame(sex = c("f", "M"), Freq = c(5000, 4800))))
jackknifed <- svyratio(~bmi, ~age, jackknife)
scaled <- predict(jackknifed, total = 1000)
any_family <- svyglm(bmi ~ age, main, family = quasi(link = "log", variance = "mu"))
weights_only <- svydesign(people$psu, weights = people$w)
drawn <- svymean(~bmi, bootstrap)
after_trim <- svymean(~bmi, trimmed)
after_rake <- svymean(~income, subset(raked, old), na.rm = TRUE)
own_theta <- withReplicates(jackknife, function(w, data) sum(w * data$bmi) / sum(w * data$age))

estimates <- c(
  "qualified", "csv_mean", "xpt_total", "older_ratio", "rows", "late", "noisy", "bare", "called", "quoted", "predicted",
  "foreign", "doubled", "groups", "standard", "certain", "averaged", "jackknifed", "drawn", "after_trim", "after_rake", "own_theta"
)
saveRDS(mget(c(estimates, "limits", "ignoring", "nested", "foreign_test")), "got.rds")
