package table

import "testing"

func TestColumnsAlignAcrossSpanningRows(t *testing.T) {
	table := New("name", "cells", "note").AlignRight(1, 2)
	table.Add("vidéo", 7, "\x1b[2Jok")
	table.AddText(2, "a heading that is longer than any column")
	table.Add("a", 1234567, "")
	want := "name     cells  note\nvidéo        7   [2Jok\n  a heading that is longer than any column\na      1234567\n"
	if got := table.String(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestAWidthWrapsTextAndMovesTheLastCell(t *testing.T) {
	table := &Table{Indent: 2, Width: 16}
	table.AddText(0, "one two three four five")
	table.AddRow("loss", "0.5", "ok")
	table.AddRow("delay", "12", "too long")
	want := "one two three\n  four five\n loss  0.5 ok\n delay 12\n        too long\n"
	if got := table.String(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
