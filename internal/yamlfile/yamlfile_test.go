package yamlfile

import (
	"fmt"
	"strings"
	"testing"
)

func (n *Node) outline() string {
	if n.Kind == Scalar {
		return fmt.Sprintf("%s@%d", n.Text, n.Line)
	}
	var parts []string
	for i, item := range n.Items {
		if n.Kind == Map {
			parts = append(parts, n.Keys[i].Text+"="+item.outline())
		} else {
			parts = append(parts, item.outline())
		}
	}
	return "(" + strings.Join(parts, " ") + ")"
}

var accepted = map[string]string{
	"a: 1e8\r\nb: 0.10\r\non: 010\r\nc:\r\nd: '1_0'\r\n": "(a=1e8@1 b=0.10@2 on=010@3 c=@4 d=1_0@5)",
	"---\n# note\nl:\n- {x: 17/5, y: [1, no]}\n- z: 2\n": "(l=((x=17/5@4 y=(1@4 no@4)) (z=2@5)))",
	"a: &d {x: 1, y: 2}\nb: {y: 3, <<: *d}\n":            "(a=(x=1@1 y=2@1) b=(y=3@2 x=1@1))",
	"%YAML 1.2\n---\na: 5\xb5s\n...\n":                   "(a=5µs@3)",
}

func TestScalarsKeepTheirTextAndLine(t *testing.T) {
	for source, want := range accepted {
		root, err := Parse("f", []byte(source))
		if err != nil {
			t.Errorf("%q: %v", source, err)
		} else if got := root.outline(); got != want {
			t.Errorf("%q: got %s, want %s", source, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	aliases, keys := "a0: &a0 [x, x]\n", ""
	for i := range 40 {
		aliases += fmt.Sprintf("a%d: &a%d [*a%d, *a%d]\n", i+1, i+1, i, i)
	}
	for i := range MaxKeys + 1 {
		keys += fmt.Sprintf("k%d: 1\n", i)
	}
	for source, want := range map[string]string{
		"# nothing\n":                        "f: the file is empty",
		"a: 1\nb: 2\nA: 3\n":                 `f:3: the key "A" is also on line 1`,
		"a: 1\n---\nb: 2\n":                  "f:3: a second YAML document",
		"a: [1\n":                            "f:1: not valid YAML",
		"a:\n\t- 1\n":                        "not tabs",
		"a: &x [*x]\n":                       "has no anchor",
		"\x1f\x8b\x08\x01":                   "binary",
		aliases:                              "aliases stand for more",
		keys:                                 "f:1001: a map has more",
		strings.Repeat("-\n", 5000):          "left empty",
		strings.Repeat("- a:\n", 5000):       "left empty",
		strings.Repeat("- {a, b: }\n", 1500): "left empty",
		strings.Repeat("[", 50_000):          "nested deeper",
		strings.Repeat("- ", 50_000):         "nested deeper",
		strings.Repeat("#\n", MaxSize+1):     "larger than the limit",
	} {
		if _, err := Parse("f", []byte(source)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", source, err, want)
		}
	}
}

func TestLongOrdinaryFilesAreWithinTheLimits(t *testing.T) {
	entry := "- a: &x {b: [1, 2], c: {d: 3}}\n  e:\n  - 4\n  f: # note\n    g: *x\n-\n  5\n"
	if root, err := Parse("f", []byte(strings.Repeat(entry, MaxEmpty+1))); err != nil ||
		len(root.Items) != 2*MaxEmpty+2 {
		t.Error(err)
	}
}

func FuzzParse(f *testing.F) {
	for source := range accepted {
		f.Add([]byte(source))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		root, err := Parse("f", data)
		if err == nil {
			root.outline()
		} else if !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
