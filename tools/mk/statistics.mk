.PHONY: interval-coverage rare-coverage false-alarms odd-pons

rare-coverage:
	go test -tags slow ./analytics/compare -v -count 1 -timeout 60m -run SplittingCoverage

false-alarms:
	go test -tags slow ./examples -v -count 1 -timeout 60m -run FalseAlarms

interval-coverage:
	go test -tags slow ./analytics/compare -v -count 1 -timeout 60m -run HardIntervals

odd-pons:
	go test -tags slow ./analytics/compare -v -count 1 -timeout 60m -run AnyPON
