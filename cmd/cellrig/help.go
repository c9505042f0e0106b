package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// jobs are the groups of commands in the help, each with the names of its commands in order.
var jobs = []struct {
	title    string
	commands []string
}{
	{"Measure loss and jitter", []string{"run", "example", "sweep", "merge"}},
	{"Predict them", []string{"predict", "size", "reproduce"}},
	{"Work on a capture", []string{"inspect", "police", "convert"}},
	{"Test a device or a design", []string{"verify", "identify", "vectors", "cores", "board"}},
	{"Run on a wire", []string{"live", "xdp"}},
}

// addByJob adds the commands in the order of jobs. Any other is listed under cobra's own heading.
func addByJob(root *cobra.Command, commands []*cobra.Command) {
	cobra.EnableCommandSorting = false
	for _, job := range jobs {
		root.AddGroup(&cobra.Group{ID: job.title, Title: job.title + ":"})
		for _, name := range job.commands {
			if i := slices.IndexFunc(commands, func(c *cobra.Command) bool { return c.Name() == name }); i >= 0 {
				commands[i].GroupID = job.title
				root.AddCommand(commands[i])
				commands = slices.Delete(commands, i, i+1)
			}
		}
	}
	root.AddCommand(commands...)
	cobra.AddTemplateFunc("flagsByTopic", flagsByTopic)
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(),
		"Flags:\n{{.LocalFlags.FlagUsages | trimTrailingWhitespaces}}", "{{flagsByTopic .}}", 1))
}

// The topics that several commands share.
const (
	topicScenario = "Scenario"
	topicContract = "Contract"
	topicEngine   = "Engine"
	topicOutput   = "Output"
	topicReading  = "Reading a capture"
	topicWriting  = "Writing a capture"
)

const topicKey = "cellrig-topic"

// topic adds flags that the help lists under one heading. Headings and flags keep the order in which they were added.
func topic(cmd *cobra.Command, title string, add func(flags *pflag.FlagSet)) {
	flags := pflag.NewFlagSet(title, pflag.ContinueOnError)
	flags.SortFlags, cmd.Flags().SortFlags = false, false
	add(flags)
	flags.VisitAll(func(flag *pflag.Flag) { _ = flags.SetAnnotation(flag.Name, topicKey, []string{title}) })
	cmd.Flags().AddFlagSet(flags)
}

func flagsByTopic(cmd *cobra.Command) string {
	var titles []string
	sets := map[string]*pflag.FlagSet{}
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		title := "Flags"
		if titled := flag.Annotations[topicKey]; titled != nil {
			title = titled[0]
		}
		if sets[title] == nil {
			sets[title], titles = pflag.NewFlagSet(title, pflag.ContinueOnError), append(titles, title)
			sets[title].SortFlags = false
		}
		sets[title].AddFlag(flag)
	})
	var sections []string
	for _, title := range titles {
		sections = append(sections, title+":\n"+strings.TrimRight(sets[title].FlagUsages(), "\n"))
	}
	return strings.Join(sections, "\n\n")
}
