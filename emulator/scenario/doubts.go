package scenario

import (
	"slices"
	"strings"

	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/text"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// thousandsKeys are those whose values are often in the thousands, so that 10.000 is in doubt.
var thousandsKeys = []string{"duration", "warmup", "pcr", "pcr0", "scr", "mbs", "rate", "capacity", "count", "replications"}

// noteDoubts warns of the values in a scenario that have another reading.
func noteDoubts(log *doubt.Log, node *yamlfile.Node) {
	line := max(node.Line, 0) // a setting has none
	if node.Kind == yamlfile.List {
		var items []string
		for _, item := range node.Items {
			if item.Tight {
				items = append(items, item.Text)
			} else {
				items = append(items, " "+item.Text)
			}
		}
		text.NoteCommasInNumbers(log, line, items)
	}
	for i, item := range node.Items {
		if node.Kind == yamlfile.Map && slices.Contains(thousandsKeys, strings.ToLower(node.Keys[i].Text)) {
			text.NoteAmbiguous(log, max(item.Line, 0), item.Text)
		}
		noteDoubts(log, item)
	}
}
