package study

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/internal/text"
)

// readSweep reads the JSON of a sweep or a shard, and checks that it is complete.
func readSweep(path string) (*SweepResult, error) {
	var data bytes.Buffer
	file := os.Stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
	}
	// Decoding as it is read stops at the first byte of a file that is no JSON, however long the file.
	decoder := json.NewDecoder(io.TeeReader(text.NewReader(file), &data))
	result := new(SweepResult)
	err := decoder.Decode(result)
	if err == nil && decoder.More() {
		return nil, fmt.Errorf("%s: more follows the end of the sweep: give each shard as a file of its own", path)
	}
	if result.Format > sweepFormat {
		return nil, fmt.Errorf("%s: sweep format %d is newer than this program reads (%d): upgrade cellrig", path,
			result.Format, sweepFormat)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		path += fmt.Sprint(":", 1+bytes.Count(data.Bytes()[:min(int(syntax.Offset), data.Len())], []byte("\n")))
	}
	if err == nil {
		err = result.checkComplete()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: not the whole JSON of a sweep (%w): write it again with 'cellrig sweep --out FILE.json'",
			path, err)
	}
	return result, nil
}

func (r *SweepResult) checkComplete() error {
	if r.Format != sweepFormat || r.Axes == nil {
		return errors.New(`it lacks "format": 1 or "vary"`)
	}
	if err := r.check(); err != nil {
		return err
	}
	if len(r.Rows) != r.RowCount {
		return fmt.Errorf("it has %d rows of %d", len(r.Rows), r.RowCount)
	}
	type identity struct {
		point                 int
		stage, source, metric string
	}
	rows, points := map[identity]bool{}, map[int]bool{}
	for i, row := range r.Rows {
		id := identity{row.Point, row.Stage, row.Source, row.Metric}
		switch {
		case row.Point < 1 || row.Point > r.Points() || !r.Shard.has(row.Point) || row.Version == "" ||
			!maps.Equal(row.Parameters, r.parametersAt(row.Point)):
			return fmt.Errorf("row %d does not belong to shard %s of its grid", i+1, r.Shard)
		case rows[id] || row.Metric == "" || row.Verdict == "":
			return fmt.Errorf("row %d is repeated or incomplete", i+1)
		}
		rows[id], points[row.Point] = true, true
	}
	for _, point := range r.shardPoints() {
		if !points[point] {
			return fmt.Errorf("point %d is missing", point)
		}
	}
	return nil
}

// Merge joins the JSON files of a sweep's shards, given in any order, into the result of a single run.
// It refuses shards of different sweeps, and any that is damaged, given twice or missing.
func Merge(paths ...string) (*SweepResult, error) {
	if len(paths) == 0 {
		return nil, errors.New("there are no shards to merge")
	}
	var first *SweepResult
	merged, outcomes, pathOf := new(SweepResult), map[int]outcome{}, map[int]string{}
	for _, path := range paths {
		shard, err := readSweep(path)
		if err != nil {
			return nil, err
		}
		if first == nil {
			first = shard
		}
		if difference := first.difference(&shard.SweepHeader); difference != "" {
			return nil, fmt.Errorf("%s and %s are not shards of one sweep: they differ in %s", paths[0], path, difference)
		}
		if other, twice := pathOf[shard.Shard.Index]; twice {
			return nil, fmt.Errorf("%s and %s are both shard %s: give each shard once", other, path, shard.Shard)
		}
		if pathOf[shard.Shard.Index] = path; shard.Shard.Index == 1 {
			merged.SweepHeader, merged.Show = shard.SweepHeader, shard.Show
		}
		maps.Copy(outcomes, shard.outcomes())
	}
	if err := checkNoneMissing(pathOf, first.Shard.Count); err != nil {
		return nil, err
	}
	merged.Shard = wholeGrid
	for _, point := range slices.Sorted(maps.Keys(outcomes)) {
		merged.add(outcomes[point])
	}
	return merged, nil
}

func checkNoneMissing(pathOf map[int]string, count int) error {
	const maxNamed = 20
	var missing []string
	for index := 1; index <= count; index++ {
		if _, given := pathOf[index]; !given {
			missing = append(missing, Shard{index, count}.String())
		}
	}
	if len(missing) > maxNamed {
		missing = append(missing[:maxNamed], fmt.Sprintf("and %d more", len(missing)-maxNamed))
	}
	if len(missing) > 0 {
		return fmt.Errorf("missing shards: %s. Give their files, or run them with --shard", strings.Join(missing, ", "))
	}
	return nil
}
