// Package examples holds the built-in scenarios.
package examples

import (
	"embed"
	"strings"
)

// Default is the scenario that run takes when it is given none.
const Default = "policed-pushout"

//go:embed *.yaml
var files embed.FS

// Names returns the names of the scenarios, in order.
func Names() (names []string) {
	entries, _ := files.ReadDir(".") // an embedded folder always reads
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".yaml"))
	}
	return names
}

// Text returns a scenario's file, and whether there is one of that name.
func Text(name string) ([]byte, bool) {
	text, err := files.ReadFile(name + ".yaml")
	return text, err == nil
}
