.PHONY: rare-coverage

rare-coverage:
	go test -tags slow ./analytics/compare -v -count 1 -timeout 60m -run SplittingCoverage
