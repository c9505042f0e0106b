// Command accuracy scores cellrig's predictions against its measurements: on scenarios that labs wrote, on generated ones,
// and on the real traces in $CELLRIG_CAPTURES. It prints each miss, and exits with 1 if a target is missed.
package main

import (
	"context"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
)

//go:embed lab/*.yaml
var lab embed.FS

const labKind, traceKind = "lab", "trace"

type scoredCase struct{ name, kind, text string }

func main() {
	first := flag.Uint64("first", 0, "the first seed of the generated scenarios")
	count := flag.Uint64("count", 600, "how many to generate")
	extremes := flag.Uint64("extremes", 200, "how many scenarios near the format's limits to predict, for time and memory")
	only := flag.String("only", "", "score only the cases whose name, kind or text matches this `REGEXP`")
	cache := flag.String("cache", "", "keep the measurements in this `DIR`, and on later runs only predict")
	show := flag.Bool("show", false, "print the scenarios, and score nothing")
	flag.Parse()
	log.SetFlags(0)
	chosen, err := regexp.Compile(*only)
	if err != nil {
		log.Fatal(err)
	}
	var cases []scoredCase
	for i := range *extremes {
		cases = append(cases, extreme(*first+i))
	}
	cases = append(cases, labCases()...)
	for i := range *count {
		cases = append(cases, generate(*first+i))
	}
	card := &card{log: os.Stdout, tallies: map[[2]string]tally{}}
	for _, c := range append(cases, traceCases(os.Getenv("CELLRIG_CAPTURES"))...) {
		switch {
		case !chosen.MatchString(c.name + " " + c.kind + "\n" + c.text):
		case *show:
			fmt.Printf("# %s\n%s", c.name, c.text)
		case c.kind == extremeKind:
			card.scoreExtreme(c)
		default:
			if err := card.score(c, *cache); err != nil {
				log.Fatalf("%s: %v", c.name, err)
			}
		}
	}
	if !*show && !card.write(os.Stdout) {
		os.Exit(1)
	}
}

func labCases() (cases []scoredCase) {
	files, _ := lab.ReadDir("lab") // an embedded folder always reads
	for _, file := range files {
		text, _ := lab.ReadFile("lab/" + file.Name())
		cases = append(cases, scoredCase{file.Name(), labKind, string(text)})
	}
	return cases
}

// traceCases plays each capture into buffers of several sizes, on links that it loads more or less.
func traceCases(folder string) (cases []scoredCase) {
	if folder == "" {
		log.Print("CELLRIG_CAPTURES is not set, so no trace is scored")
		return nil
	}
	for _, trace := range []struct {
		file, keys string
		fullLink   float64 // cells/s: the mean rate, or for the video, whose frames come in long bursts, four times that
	}{
		{"large_legacy.gz", "", 357},
		{"large_legacy.gz", ", rebuild_frames: true, segment: 9550", 2259},
		{"BC-pAug89-small.TL", ", segment: 10Mbit/s", 4160},
		{"1920x1080_H.265.pcapng", ", segment: 50Mbit/s", 4 * 1762},
		{"sip-rtp-g711.pcap", ", segment: 2Mbit/s", 256},
	} {
		for _, load := range []float64{0.35, 0.65} {
			for _, capacity := range []int{24, 150, 700, 3000} {
				cases = append(cases, scoredCase{fmt.Sprintf("%s%s, load %g, capacity %d", trace.file, trace.keys, load, capacity), traceKind,
					fmt.Sprintf("link: %.0fcps\nsources: [{type: trace, file: %q%s}]\npath: [{stage: queue, capacity: %d}]\n",
						trace.fullLink/load, filepath.Join(folder, trace.file), trace.keys, capacity)})
			}
		}
	}
	return cases
}

func (c *card) score(of scoredCase, cache string) error {
	s, err := scenario.Parse("case.yaml", []byte(of.text))
	if err != nil {
		return err
	}
	if of.kind == traceKind { // whose prediction needs the run
		cache = ""
	}
	rows, took, err := measure(s, cache)
	if err != nil {
		return err
	}
	if of.kind == traceKind {
		c.scoreTrace(of, rows)
	} else {
		c.scoreDescribed(of, rows)
	}
	c.check(quick, took < 2*time.Second, of, took.String())
	c.check(neverSlow, took < maxModelTime, of, took.String())
	return nil
}

// measure returns a scenario's rows, and the processor time that its models took. Cached rows keep their verdicts.
func measure(s *scenario.Scenario, cache string) (rows []compare.Row, took time.Duration, _ error) {
	file := filepath.Join(cache, fmt.Sprintf("%x.json", sha256.Sum256(s.Text)))
	if text, err := os.ReadFile(file); cache != "" && err == nil && json.Unmarshal(text, &rows) == nil {
		start := cpuTime()
		fresh := compare.Predict(s)
		took = cpuTime() - start
		for i, old := range rows {
			rows[i].Predicted = compare.Missing()
			if row, ok := fresh.Find(old.Stage, old.Source, old.Metric); ok {
				rows[i].Predicted = row.Predicted
			}
		}
		return rows, took, nil
	}
	result, err := emulator.Run(context.Background(), s, emulator.Options{})
	if err != nil {
		return nil, 0, err
	}
	start := cpuTime()
	rows = compare.New(s, result).Rows
	if took = cpuTime() - start; cache == "" {
		return rows, took, nil
	}
	text, err := json.Marshal(rows)
	if err == nil {
		err = os.MkdirAll(cache, 0o777)
	}
	if err == nil {
		err = os.WriteFile(file, text, 0o666)
	}
	return rows, took, err
}
