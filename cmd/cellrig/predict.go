package main

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/model/catalogue"
)

func init() { commands = append(commands, newPredictCommand) }

func newPredictCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "predict [MODEL [name=value...]]",
		Short: "Compute one analytic model",
		Long: `Compute one analytic model. Alone, predict lists the models; with a name, it explains that model.

Times are in slots and loads in cells per slot. A number may be a fraction such as 17/5, and a list
has commas. Each value is marked exact, bound (the truth is no larger) or approximation.`,
		Example:           "  cellrig predict periodic\n  cellrig predict periodic sources=48 period=60 x=5",
		ValidArgsFunction: completeModel,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listModels(cmd.OutOrStdout(), asJSON)
			}
			m, err := catalogue.Lookup(args[0])
			if err != nil {
				return err
			}
			if len(args) == 1 {
				return explainModel(cmd.OutOrStdout(), m, asJSON)
			}
			arguments, err := catalogue.Arguments(args[1:])
			if err != nil {
				return err
			}
			result, err := m.Evaluate(arguments)
			if err != nil {
				return err
			}
			return printPrediction(cmd, newPrediction(m.Name, result), m.Quantities, asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON document")
	return cmd
}

func completeModel(_ *cobra.Command, args []string, _ string) (words []string, _ cobra.ShellCompDirective) {
	if len(args) == 0 {
		for _, m := range catalogue.Models() {
			words = append(words, cobra.CompletionWithDesc(m.Name, m.Summary))
		}
		return words, cobra.ShellCompDirectiveNoFileComp
	}
	m, _ := catalogue.Lookup(args[0]) // an unknown model has nothing to offer
	for _, p := range m.Parameters {
		words = append(words, cobra.CompletionWithDesc(p.Name+"=", p.Meaning))
	}
	return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}

func newModelTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }

func listModels(w io.Writer, asJSON bool) error {
	if asJSON {
		return printJSON(w, struct {
			Format int               `json:"format"`
			Models []catalogue.Model `json:"models"`
		}{1, catalogue.Models()})
	}
	table := newModelTable(w)
	for _, m := range catalogue.Models() {
		fmt.Fprintf(table, "%s\t%s\n", m.Name, m.Summary)
	}
	fmt.Fprintln(table, "\n'cellrig predict MODEL' explains one; add name=value... to compute it.")
	return table.Flush()
}

func explainModel(w io.Writer, m catalogue.Model, asJSON bool) error {
	if asJSON {
		return printJSON(w, struct {
			Format int `json:"format"`
			catalogue.Model
		}{1, m})
	}
	table := newModelTable(w)
	fmt.Fprintf(table, "%s: %s\n\n%s\n\nParameters\n", m.Name, m.Summary, wrapWords(m.Assumptions, ""))
	for _, p := range m.Parameters {
		if p.Default != "" {
			p.Meaning += " (default " + p.Default + ")"
		}
		fmt.Fprintf(table, "  %s\t%s\n", p.Name, p.Meaning)
	}
	fmt.Fprintln(table, "\nQuantities")
	for _, q := range m.Quantities {
		fmt.Fprintf(table, "  %s\t%s\n", q.Name, q.Meaning)
	}
	fmt.Fprintf(table, "\nExample\n  cellrig predict %s %s\n", m.Name, m.Example)
	return table.Flush()
}

// wrapWords breaks text into indented lines that fit 100 columns.
func wrapWords(text, indent string) string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(word) <= 100 {
			lines[last] += " " + word
		} else {
			lines = append(lines, indent+word)
		}
	}
	return strings.Join(lines, "\n")
}

// prediction is the result of predict and of size.
type prediction struct {
	Format     int                   `json:"format"`
	Question   string                `json:"question,omitempty"`
	Model      string                `json:"model"`
	Parameters map[string]string     `json:"parameters"`
	Targets    map[string]float64    `json:"targets,omitempty"`
	Values     map[string]float64    `json:"values"`
	Kinds      map[string]model.Kind `json:"kinds"`
	Notes      []string              `json:"notes,omitempty"`
}

func newPrediction(name string, result catalogue.Result) prediction {
	p := prediction{Format: 1, Model: name, Parameters: result.Parameters, Notes: result.Notes,
		Values: map[string]float64{}, Kinds: map[string]model.Kind{}}
	for name, value := range result.Values {
		p.Values[name], p.Kinds[name] = value.Number, value.Kind
	}
	return p
}

func printPrediction(cmd *cobra.Command, p prediction, quantities []catalogue.Quantity, asJSON bool) error {
	defer warn(cmd, p.Notes...)
	if asJSON {
		return printJSON(cmd.OutOrStdout(), p)
	}
	table := newModelTable(cmd.OutOrStdout())
	heading := p.Model
	for _, name := range slices.Sorted(maps.Keys(p.Parameters)) {
		heading += " " + name + "=" + p.Parameters[name]
	}
	fmt.Fprintf(table, "%s\n\n", wrapWords(heading, ""))
	for _, name := range slices.Sorted(maps.Keys(p.Values)) {
		if !slices.ContainsFunc(quantities, func(q catalogue.Quantity) bool { return q.Name == name }) {
			quantities = append(quantities, catalogue.Quantity{Name: name, Meaning: "a subclass"})
		}
	}
	for _, q := range quantities {
		if value, ok := p.Values[q.Name]; ok {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", q.Name, formatPredicted(value), p.Kinds[q.Name], q.Meaning)
		}
	}
	return table.Flush()
}

func formatPredicted(value float64) string {
	if value == math.Floor(value) && value < 1e15 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'g', 7, 64)
}
