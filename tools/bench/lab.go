package main

import (
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
)

func init() { topics["lab"], topics["report"] = benchLab, benchReport }

// labScenarios are typed as labs type theirs. make accuracy scores the same ones.
const labScenarios = "tools/accuracy/lab"

func benchLab(b *bench) error {
	files, err := filepath.Glob(filepath.Join(labScenarios, "*.yaml"))
	if err != nil || len(files) == 0 {
		return fmt.Errorf("no scenarios in %s: run make bench at the top of a clone", labScenarios)
	}
	sumOfLogs := 0.0
	for _, file := range files {
		speed := func(program string) measure {
			return func() (float64, error) {
				result, err := emulate(exec.Command(program, "run", file, "--json", "--threads=1"))
				if err != nil {
					return 0, err
				}
				return result.speed(), nil
			}
		}
		ratio, err := b.ratio(comparison{work: strings.TrimSuffix(filepath.Base(file), ".yaml"), peer: "the release",
			unit: "M cells/s", ours: speed(b.cellrig), theirs: speed(b.release), target: target{atLeast: 1}})
		if err != nil {
			return err
		}
		sumOfLogs += math.Log(ratio)
	}
	mean := func() (float64, error) { return math.Exp(sumOfLogs / float64(len(files))), nil }
	return b.figure("The lab scenarios, geometric mean", "times the release", 1, mean, target{atLeast: 2})
}

// benchReport times the whole process, models and drawing included.
func benchReport(b *bench) error {
	for _, name := range []string{"policed-pushout", "pushout", filepath.Join(labScenarios, "voice-video.yaml"),
		filepath.Join(labScenarios, "policed-vbr-pushout.yaml")} {
		seconds := func(flags ...string) measure {
			return func() (float64, error) {
				u, err := runWatched(exec.Command(b.cellrig, append([]string{"run", name, "--threads=1"}, flags...)...))
				return u.seconds, err
			}
		}
		if err := b.compare(comparison{work: "run --report, " + strings.TrimSuffix(filepath.Base(name), ".yaml"),
			peer: "a plain run", unit: "s", ours: seconds("--report", filepath.Join(b.dir, "report.html")), theirs: seconds(),
			target: target{atMost: 1.3}}); err != nil {
			return err
		}
	}
	return nil
}
