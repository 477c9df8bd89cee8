#!/bin/sh
# Remake the JSON files here. Needs R with survival and jsonlite.
set -e
cd "$(dirname "$0")"
data=../../../idimodel/datasets/data
Rscript expected.R paper_design.csv "x1 + x2" 0.5,1 > paper_design.json
Rscript expected.R $data/colon_delay.csv "age + sex + node4 + extent" 365,1095 > colon_delay.json
Rscript expected.R $data/myeloma.csv year 365,1095 > myeloma.json
Rscript expected.R $data/stanford_heart.csv "age + surgery + year" 90,365 single_cohort > stanford_heart.json
Rscript extras.R $data/colon_delay.csv > extras.json
Rscript follow_up.R $data/colon_delay.csv > follow_up.json
