"""The report's markup, style and scripts, which `fastecg.review.report` joins into one file."""
