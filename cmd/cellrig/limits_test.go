package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/compressed"
	"github.com/cellrig/cellrig/internal/text"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// refusedAbove returns the limit that an error names, for those that are not exported.
func refusedAbove(err error, pattern string) (limit int64) {
	if found := regexp.MustCompile(pattern).FindStringSubmatch(fmt.Sprint(err)); found != nil {
		_, _ = fmt.Sscan(found[1], &limit)
	}
	return limit
}

func TestDocumentedLimits(t *testing.T) {
	_, tooLong := trace.NewReader(strings.NewReader("0.5 99999999999\n"), "f", trace.Options{Segment: datapath.STM1})
	const source = "duration: 9\nsources: [{type: poisson, load: 1000, count: %d}]\npath:\n"
	_, tooMuch := scenario.Parse("f", fmt.Appendf(nil, source+"- {stage: queue, capacity: 1}\n", 1000))
	_, tooMany := scenario.Parse("f", fmt.Appendf(nil, source+strings.Repeat("- {stage: queue, capacity: 1}\n", 999), 1))
	limits := map[string]int64{
		"bytes in a captured packet":                            trace.MaxRecord,
		"bytes in a packet to segment":                          refusedAbove(tooLong, `from 0 to (\d+)`),
		"connections or flows in a capture or a contracts file": trace.MaxConnections,
		"interfaces and pseudowires in a capture":               trace.MaxInterfaces,
		"cells waiting to be sent at `--segment`":               trace.MaxBacklog,
		"zstd window":                        compressed.MaxZstdWindow,
		"bytes in a row of text":             text.MaxLine,
		"columns":                            text.MaxColumns,
		"lines searched for a header":        text.MaxTitle,
		"workbook":                           text.MaxWorkbook,
		"workbook, unpacked":                 text.MaxUnpackedWorkbook,
		"contracts as a table":               contracts.MaxSize,
		"YAML file":                          yamlfile.MaxSize,
		"YAML nesting":                       yamlfile.MaxDepth,
		"keys of one YAML map":               yamlfile.MaxKeys,
		"empty YAML values":                  yamlfile.MaxEmpty,
		"values that YAML aliases stand for": yamlfile.MaxAliased,
		"sources in a scenario":              scenario.MaxSources,
		"connections in a scenario":          scenario.MaxConnections,
		"cells a slot from all sources":      refusedAbove(tooMuch, `limit is (\d+)`),
		"stages":                             refusedAbove(tooMany, `limit is (\d+)`),
		"cells in a buffer":                  buffer.MaxCapacity,
		"slots in any time":                  scenario.MaxSlots,
		"points in a sweep":                  study.MaxPoints,
		"cells in vectors":                   vectors.MaxCells,
	}
	page, err := os.ReadFile("../../docs/reference/limits.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := regexp.MustCompile(`(?m)^\| (.+) \| (2\^)?([\d,]+)( MiB)? \|$`).FindAllStringSubmatch(string(page), -1)
	if len(rows) != len(limits) {
		t.Errorf("the page has %d limits, want %d", len(rows), len(limits))
	}
	for _, row := range rows {
		var stated int64
		_, _ = fmt.Sscan(strings.ReplaceAll(row[3], ",", ""), &stated)
		if row[2] != "" {
			stated = 1 << stated
		} else if row[4] != "" {
			stated <<= 20
		}
		if stated != limits[row[1]] {
			t.Errorf("%s: the page says %d, and the program %d", row[1], stated, limits[row[1]])
		}
	}
}
