package main

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
)

func init() { commands = append(commands, newPoliceCommand) }

type policeCommand struct {
	contract                      contractFlags
	engine                        engineFlag
	input                         traceFlags
	output                        captureOutputFlags
	contractsPath, unknown        string
	survivorsPath, verdictLogPath string
	check, asJSON                 bool
}

func newPoliceCommand() *cobra.Command {
	p := new(policeCommand)
	cmd := &cobra.Command{
		Use:   "police TRACE",
		Short: "Judge a capture against a contract",
		Long: "Judge every cell of a capture, each connection with buckets of its own. Give one contract for all\n" +
			"with --pcr, or one for each with --contracts; with both, the flags cover those that the file lacks.",
		Example: "  cellrig police link.erf --pcr 10000 --cdvt 250us\n" +
			"  cellrig police link.erf --contracts contracts.yaml -w passed.pcap --check",
		Args: needArguments("a capture, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error { return p.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	p.contract.add(cmd)
	flags.StringVar(&p.contractsPath, "contracts", "", "a YAML or CSV `FILE` with a contract for each connection")
	flags.StringVar(&p.unknown, "unknown", "drop", "the verdict on connections with no contract, `drop|pass`")
	p.engine.add(cmd)
	flags.BoolVar(&p.check, "check", false, "exit with 1 if any cell breaks its contract")
	flags.BoolVar(&p.asJSON, "json", false, "print the result as JSON")
	flags.StringVar(&p.verdictLogPath, "verdicts", "", "write each cell's verdict to a CSV `FILE`")
	flags.StringVarP(&p.survivorsPath, "write", "w", "",
		"write the surviving cells to `FILE`: .erf, .pcap, .pcapng or .csv")
	p.output.add(cmd)
	p.input.add(cmd)
	return cmd
}

func (p *policeCommand) policy(path string) (policy contracts.Policy, err error) {
	if p.contract.given() {
		contract, err := p.contract.text.Parse()
		if err != nil {
			return policy, err
		}
		policy.Default = &contract
	}
	switch {
	case p.contractsPath == "-" && path == "-":
		err = errors.New("the capture and the contracts cannot both come from standard input: name a file")
	case p.contractsPath != "":
		policy.File, err = contracts.Load(p.contractsPath)
	case policy.Default == nil:
		err = errors.New("there is no contract: give --pcr RATE or --contracts FILE; 'cellrig inspect' finds one")
	}
	return policy, err
}

// writesStandardOutput also refuses outputs that would collide.
func (p *policeCommand) writesStandardOutput() (bool, error) {
	survivors, _ := filepath.Abs(p.survivorsPath)
	verdicts, _ := filepath.Abs(p.verdictLogPath)
	piped := p.survivorsPath == "-" || p.verdictLogPath == "-"
	switch {
	case p.survivorsPath != "" && survivors == verdicts:
		return false, fmt.Errorf("-w and --verdicts both name %s: give each its own file", p.survivorsPath)
	case piped && p.asJSON:
		return false, errors.New("--json and a file cannot both go to standard output: name the file")
	}
	return piped, nil
}

func (p *policeCommand) run(cmd *cobra.Command, path string) error {
	piped, err := p.writesStandardOutput()
	if err != nil {
		return err
	}
	report, err := p.judge(path)
	if err != nil {
		return err
	}
	warn(cmd, report.Warnings...)
	switch {
	case p.asJSON:
		err = printJSON(cmd.OutOrStdout(), report)
	case piped:
		report.print(cmd.ErrOrStderr())
	default:
		report.print(cmd.OutOrStdout())
	}
	if err == nil && p.check && report.violations > 0 {
		return checkFailed("%d of %d cells do not conform", report.violations, report.Cells-report.IdleCells)
	}
	return err
}

func (p *policeCommand) judge(path string) (*policeReport, error) {
	policy, err := p.policy(path)
	if err != nil {
		return nil, err
	}
	unknown, known := map[string]police.Verdict{"drop": police.Drop, "pass": police.Pass}[p.unknown]
	if !known {
		return nil, fmt.Errorf("--unknown: %q is neither drop nor pass", p.unknown)
	}
	policer, err := p.engine.policer(trace.MaxConnections, unknown)
	if err != nil {
		return nil, err
	}
	defer func() { _ = policer.Close() }()
	reader, err := p.input.open(path)
	if err != nil {
		return nil, err
	}
	defer p.input.close(reader)
	files := policeFiles{layout: reader.Layout()}
	defer files.discard()
	if err := files.create(p, reader, path, p.contractsPath); err != nil {
		return nil, err
	}
	result, err := policy.Police(reader, policer, files.judged())
	if err != nil {
		return nil, err
	}
	report := p.report(result, reader)
	if files.survivors != nil {
		report.Warnings = append(report.Warnings, files.survivors.Warnings()...)
	}
	return report, files.commit()
}
