package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/emulator/rare"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/internal/suggest"
)

func init() { commands = append(commands, newSweepCommand) }

type sweepCommand struct {
	scenario scenarioFlags
	effort   effortFlags
	output   sweepOutput
	vary     []string
	shard    string
	threads  int
	restart  bool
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
	flags := cmd.Flags()
	flags.StringArrayVar(&s.vary, "vary", nil, "add an axis, as `KEY=RANGE`: queue.capacity=8..32:4")
	flags.StringVar(&s.shard, "shard", "", "run only part `I/N` of the grid, from 1/N to N/N, for 'cellrig merge'")
	flags.IntVar(&s.threads, "threads", 0, "use at most `N` threads (default one for each core)")
	flags.BoolVar(&s.restart, "restart", false, "drop the points that an earlier sweep left for --out")
	s.effort.add(cmd)
	s.output.add(cmd)
	s.scenario.add(cmd)
	cmd.ValidArgsFunction = func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return sweepNames(), cobra.ShellCompDirectiveDefault
	}
	return cmd
}

func sweepNames() []string {
	names := examples.Names()
	for _, builtIn := range study.BuiltInSweeps() {
		names = append(names, builtIn.Name)
	}
	return names
}

func (s *sweepCommand) run(cmd *cobra.Command, args []string) error {
	if flags := cmd.Flags().NFlag(); len(args) == 0 && (flags == 0 || flags == 1 && s.output.json) {
		return listSweeps(cmd, s.output.json)
	}
	if s.threads < 0 {
		return fmt.Errorf("--threads %d: give 1 or more, or 0 for one on each core", s.threads)
	}
	if s.threads > 0 && s.threads < runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(s.threads) // the limit also holds for the models, and for the last points' extra threads
	}
	sweep, err := s.plan(cmd, args)
	if err != nil {
		return err
	}
	if err := s.output.prepare(cmd, sweep.Inputs()); err != nil {
		return err
	}
	journal, err := s.openJournal(cmd, sweep)
	if err != nil {
		return err
	}
	bar := newProgress("sweeping")
	result, err := sweep.Run(cmd.Context(), study.SweepOptions{Threads: s.threads, Journal: journal,
		Progress: func(done, total int) { bar.show(int64(done), int64(total)) }})
	bar.clear()
	if err == nil {
		err = s.output.write(cmd, result)
	}
	if journal != nil && err == nil {
		err = journal.Remove()
	} else if journal != nil {
		_ = journal.Close()
	}
	if err != nil {
		return err
	}
	return s.output.verdict(result)
}

func (s *sweepCommand) plan(cmd *cobra.Command, args []string) (_ *study.Sweep, err error) {
	var shard study.Shard
	if s.shard != "" {
		if shard, err = study.ParseShard(s.shard); err != nil {
			return nil, fmt.Errorf("--shard: %w", err)
		}
		if shard.Count > 1 && !s.output.keepsJSON() {
			return nil, errors.New("--shard: merge reads shards as JSON, and can write CSV from them: give --out FILE.json")
		}
	}
	axes, err := parseAxes(s.vary)
	if err != nil {
		return nil, err
	}
	for _, axis := range axes {
		if key, fixed := s.fixedKey(axis); fixed {
			return nil, fmt.Errorf("%s is both set and varied: leave out one of them", key)
		}
	}
	if len(args) == 1 {
		if args[0], axes, err = s.expandBuiltIn(cmd, args[0], axes); err != nil {
			return nil, err
		}
	}
	if len(axes) == 0 {
		return nil, errors.New("nothing to vary: add --vary KEY=RANGE, like --vary queue.capacity=8..32:4")
	}
	// The first point fills in keys that the scenario needs and leaves to the sweep.
	for _, axis := range axes {
		for _, key := range axis.Keys() {
			s.scenario.settings = append(s.scenario.settings, key+"="+axis.Values[0])
		}
	}
	method, err := s.method()
	if err != nil {
		return nil, err
	}
	base, err := s.scenario.load(args)
	if err != nil {
		return nil, blameVary(err, axes)
	}
	sweep, err := study.NewSweep(base, axes, shard, method)
	return sweep, blameVary(err, axes)
}

func parseAxes(texts []string) (axes []study.Axis, _ error) {
	for _, text := range texts {
		axis, err := study.ParseAxis(text)
		if err != nil {
			return nil, fmt.Errorf("--vary %w", err)
		}
		axes = append(axes, axis)
	}
	return axes, nil
}

// fixedKey returns a key of the axis to which --set or --seed gives a value.
func (s *sweepCommand) fixedKey(axis study.Axis) (string, bool) {
	for _, key := range axis.Keys() {
		sets := func(text string) bool {
			setting, _ := scenario.ParseSetting(text)
			return setting.Key == key
		}
		if slices.ContainsFunc(s.scenario.settings, sets) || key == "seed" && s.scenario.seed != "" {
			return key, true
		}
	}
	return "", false
}

// blameVary names the right flag in an error from the scenario, to which every value is a setting.
func blameVary(err error, axes []study.Axis) error {
	if err == nil {
		return nil
	}
	message := err.Error()
	for _, axis := range axes {
		for _, key := range axis.Keys() {
			message = strings.ReplaceAll(message, "--set "+key+"=", "--vary "+key+"=")
		}
	}
	return errors.New(message)
}

// expandBuiltIn turns the name of a built-in sweep into its example and flags. The user's flags take precedence.
func (s *sweepCommand) expandBuiltIn(cmd *cobra.Command, name string, given []study.Axis) (string, []study.Axis, error) {
	all := study.BuiltInSweeps()
	at := slices.IndexFunc(all, func(b study.BuiltInSweep) bool { return b.Name == name })
	info, err := os.Stat(name)
	switch {
	case err == nil && !info.IsDir():
		return name, given, nil
	case err != nil && name != "-" && !strings.ContainsAny(name, `./\`) && !slices.Contains(sweepNames(), name):
		return "", nil, fmt.Errorf("%q is not a file, an example or a built-in sweep: did you mean %q? See 'cellrig sweep'",
			name, suggest.Nearest(name, sweepNames()))
	case at < 0:
		return name, given, nil
	}
	builtIn := all[at]
	if info, err := os.Stat(builtIn.Example); err == nil && !info.IsDir() {
		return "", nil, fmt.Errorf("the file %s hides the example that %s needs: rename it", builtIn.Example, name)
	}
	axes, err := parseAxes(builtIn.Vary)
	axes = slices.DeleteFunc(axes, func(axis study.Axis) bool { _, fixed := s.fixedKey(axis); return fixed })
	own := len(axes)
	for _, axis := range given {
		if at := slices.IndexFunc(axes[:own], func(a study.Axis) bool { return a.Key == axis.Key }); at >= 0 {
			axes[at] = axis
		} else {
			axes = append(axes, axis)
		}
	}
	s.scenario.settings = slices.Concat([]string{"title=" + builtIn.Title}, builtIn.Set, s.scenario.settings)
	if !cmd.Flags().Changed("rare") {
		s.effort.rare = builtIn.Rare
	}
	if len(s.output.show) == 0 {
		s.output.show = builtIn.Show
	}
	return builtIn.Example, axes, err
}

func (s *sweepCommand) method() (study.Method, error) {
	var flags []string
	if s.effort.rare {
		flags = append(flags, "--rare")
	}
	if s.effort.precision != "" {
		flags = append(flags, "--precision "+s.effort.precision)
	}
	if s.effort.budget != "" {
		flags = append(flags, "--budget "+s.effort.budget)
	}
	_, err := s.effort.parsePrecision()
	return study.Method{Name: strings.Join(flags, " "), Measure: s.effort.measure, Check: func(point *scenario.Scenario) error {
		if _, err := s.effort.parseBudget(point); err != nil || !s.effort.rare {
			return err
		}
		return rare.Check(point)
	}}, err
}

// openJournal returns nil if the output is no file, beside which a journal could lie.
func (s *sweepCommand) openJournal(cmd *cobra.Command, sweep *study.Sweep) (*study.Journal, error) {
	out := s.output.file
	if info, err := os.Stat(out); out == "" || out == "-" || err == nil && !info.Mode().IsRegular() {
		return nil, nil
	}
	journal, err := sweep.OpenJournal(s.output.journal(), s.restart)
	if errors.Is(err, study.ErrOtherSweep) {
		return nil, fmt.Errorf("%w: undo the change, choose another --out, or drop them with --restart", err)
	} else if err != nil {
		return nil, err
	}
	if !s.restart {
		journal.Adopt(out)
	}
	finished, damaged := journal.Found()
	if finished > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "resuming: points finished earlier: %d (--restart runs them again)\n", finished)
	}
	if damaged > 0 {
		warn(cmd, fmt.Sprintf("%s: damaged records, whose points run again: %d", s.output.journal(), damaged))
	}
	return journal, nil
}

func listSweeps(cmd *cobra.Command, asJSON bool) error {
	if asJSON {
		return printJSON(cmd.OutOrStdout(), struct {
			Format int                  `json:"format"`
			Sweeps []study.BuiltInSweep `json:"sweeps"`
		}{1, study.BuiltInSweeps()})
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, builtIn := range study.BuiltInSweeps() {
		fmt.Fprintf(table, "%s\t%s\n", builtIn.Name, builtIn.Title)
	}
	fmt.Fprintln(table, "\nRun one as 'cellrig sweep NAME', or your own as 'cellrig sweep SCENARIO --vary KEY=RANGE'.")
	return table.Flush()
}
