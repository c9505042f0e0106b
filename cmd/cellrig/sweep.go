package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/internal/table"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newSweepCommand) }

type sweepCommand struct {
	options  rig.SweepOptions
	shard    string
	scenario scenarioFlags
	output   sweepOutputFlags
}

func newSweepCommand() *cobra.Command {
	s := new(sweepCommand)
	cmd := &cobra.Command{
		Use:   "sweep [SCENARIO]",
		Short: "Run a scenario over a grid of values, on all cores or in shards",
		Long: `Run a scenario over a grid of values, on all cores or in shards.

SCENARIO is a YAML file, a built-in example or a built-in sweep; 'cellrig sweep' alone lists the sweeps.
Each --vary adds an axis, with a key as in --set. A RANGE is a list, with commas, of values and of these:

  4..8            in steps of 1               8..256:x2       each twice the one before
  0.1..0.9:0.2    in steps of 0.2             1e-3..1:log=7   7 values on a logarithmic scale
  0us..1ms:n=5    5 values, evenly spaced

With --out, a sweep that was killed goes on where it stopped: give the same command again.`,
		Example: `  cellrig sweep pushout-loss --report loss.html
  cellrig sweep pushout --vary gold.load=0.4..0.7:0.1 --vary queue.capacity=8,16 --out grid.csv
  cellrig sweep mine.yaml --vary police.cdvt=10us..10ms:log=31 --shard 3/8 --out part-3.json`,
		RunE: s.run,
	}
	o := &s.options
	topic(cmd, "Grid", func(flags *pflag.FlagSet) {
		flags.StringArrayVar(&o.Vary, "vary", nil, "add an axis, as `KEY=RANGE`: queue.capacity=8..32:4")
		flags.StringVar(&s.shard, "shard", "", "run only part `I/N` of the grid, from 1/N to N/N, for 'cellrig merge'")
		flags.BoolVar(&o.Restart, "restart", false, "drop the points that an earlier sweep left for --out")
	})
	s.scenario.add(cmd)
	addEffortFlags(cmd, &o.Effort, &o.Threads)
	addEngineFlag(cmd, &o.Engines)
	s.output.add(cmd)
	s.scenario.reading.add(cmd)
	cmd.ValidArgsFunction = func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		names := examples.Names()
		for _, builtIn := range study.BuiltInSweeps() {
			names = append(names, builtIn.Name)
		}
		return names, cobra.ShellCompDirectiveDefault
	}
	return cmd
}

func (s *sweepCommand) run(cmd *cobra.Command, args []string) (err error) {
	if flags := cmd.Flags().NFlag(); len(args) == 0 && (flags == 0 || flags == 1 && s.output.json) {
		return s.list()
	}
	o := &s.options
	if o.Threads > 0 && o.Threads < runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(o.Threads) // the limit also holds for the models, and for the last points' extra threads
	}
	o.Scenario, err = s.scenario.options(args)
	if o.Shard = parseGiven(&err, "shard", s.shard, study.ParseShard); err != nil {
		return err
	}
	if o.Output, err = s.output.options(); err != nil {
		return err
	}
	if o.Shard.Count > 1 && !s.output.json && !strings.EqualFold(filepath.Ext(o.Output.File), ".json") {
		return errors.New("--shard: merge reads shards as JSON, and can write CSV from them: give --out FILE.json")
	}
	o.Plain = cmd.Flags().Changed("rare") && !o.Effort.Rare
	o.Notice = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), text) }
	return s.output.showSweep(withProgress(cmd, rig.Sweep, o, &o.Progress))
}

func (s *sweepCommand) list() error {
	list := table.New()
	for _, builtIn := range study.BuiltInSweeps() {
		list.Add(builtIn.Name, builtIn.Title)
	}
	list.AddText(0, "")
	list.AddText(0, "Run one as 'cellrig sweep NAME', or your own as 'cellrig sweep SCENARIO --vary KEY=RANGE'.")
	return s.output.show(outcome{table: list.Write, document: struct {
		Format int                  `json:"format"`
		Sweeps []study.BuiltInSweep `json:"sweeps"`
	}{1, study.BuiltInSweeps()}})
}

// sweepOutputFlags are the output flags of sweep and merge.
type sweepOutputFlags struct {
	outputFlags
	files rig.SweepOutput
	csv   bool
}

func (o *sweepOutputFlags) add(cmd *cobra.Command) {
	o.outputFlags.add(cmd)
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.BoolVar(&o.csv, "csv", false, "print every row as CSV")
		flags.StringVar(&o.files.File, "out", "", "write every row to `FILE`, whose name ends in .csv or .json")
		flags.StringSliceVar(&o.files.Show, "show", nil,
			"the curves in the table and plots, each a `METRIC` or SOURCE.METRIC (default loss and mean_delay)")
	})
	o.addCheck(anyFigureDiffers)
	o.addReport()
}

func (o *sweepOutputFlags) options() (_ rig.SweepOutput, err error) {
	if o.json && o.csv {
		return o.files, errors.New("--json and --csv both print to standard output: send one of them to a file with --out")
	}
	if o.files.File == "-" && (o.json || o.csv) {
		o.files.File = ""
	}
	o.files.Report, err = o.reportOptions()
	return o.files, err
}

func (o *sweepOutputFlags) showSweep(result *rig.SweepResult, err error) error {
	if result == nil {
		return err
	}
	shown := outcome{document: result, table: result.WriteTable, warnings: result.Notes, reported: result.Reported,
		check: result.Check, unjudged: result.Judged() == 0, err: err}
	if o.csv {
		shown.table = result.WriteCSV
	}
	return o.show(shown)
}
