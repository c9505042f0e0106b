package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
)

var (
	fencePattern  = regexp.MustCompile("(?ms)^```(\\w*)(?: file=(\\S+))?\n(.*?)^```$")
	statusPattern = regexp.MustCompile(`# exit (\d)\b`)
	linkPattern   = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
)

func pages(t *testing.T) map[string]string {
	texts := map[string]string{}
	for _, pattern := range []string{"README.md", "docs/*.md", "docs/*/*.md"} {
		paths, _ := filepath.Glob(filepath.Join("..", "..", pattern))
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			texts[path] = string(text)
		}
	}
	if len(texts) == 0 {
		t.Fatal("no pages found")
	}
	return texts
}

// TestDocumentedCommands runs each line that starts with cellrig in an sh block, in one empty folder for each page. It
// must exit with 0, or with N if it ends in "# exit N". A block opened with file=NAME is saved there first.
//
// A text block that is the next block after an sh block shows a part of what those commands print. Each of its lines must
// be in their output, but for spacing; "..." stands for anything.
func TestDocumentedCommands(t *testing.T) {
	shell := testenv.Tool(t, "bash", "bash")
	for path, text := range pages(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			dir, printed := t.TempDir(), ""
			for _, block := range fencePattern.FindAllStringSubmatch(text, -1) {
				language, file, body := block[1], block[2], block[3]
				if language == "text" && file == "" && printed != "" {
					checkShown(t, body, printed)
				}
				if printed = ""; file != "" {
					if err := os.WriteFile(filepath.Join(dir, file), []byte(body), 0o600); err != nil {
						t.Fatal(err)
					}
					continue
				}
				for line := range strings.Lines(strings.ReplaceAll(body, "\\\n", "")) {
					if language == "sh" && strings.HasPrefix(line, "cellrig ") {
						printed += runDocumented(t, exec.CommandContext(t.Context(), shell, "-c", line), dir)
					}
				}
			}
		})
	}
}

func runDocumented(t *testing.T, cmd *exec.Cmd, dir string) string {
	line, status, want := cmd.Args[2], 0, 0
	if match := statusPattern.FindStringSubmatch(line); match != nil {
		want, _ = strconv.Atoi(match[1])
	}
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else if err != nil {
		t.Fatal(err)
	}
	if status != want {
		t.Errorf("%sexit status %d, want %d:\n%s", line, status, want, output)
	}
	return string(output)
}

func checkShown(t *testing.T, shown, printed string) {
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for line := range strings.Lines(shown) {
		pattern := strings.ReplaceAll(regexp.QuoteMeta(squeeze(line)), `\.\.\.`, ".*")
		if !regexp.MustCompile(pattern).MatchString(squeeze(printed)) {
			t.Errorf("the page shows\n%sbut the commands print\n%s", line, printed)
			return
		}
	}
}

func TestDocumentedLinks(t *testing.T) {
	texts := pages(t)
	notInAnchor := regexp.MustCompile(`[^\pL\pN_ -]`)
	for path, text := range texts {
		for _, link := range linkPattern.FindAllStringSubmatch(fencePattern.ReplaceAllString(text, ""), -1) {
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			_, err := os.Stat(target)
			found := err == nil && link[2] == ""
			for line := range strings.Lines(texts[target]) {
				anchor := strings.ReplaceAll(strings.TrimSpace(notInAnchor.ReplaceAllString(line, "")), " ", "-")
				found = found || strings.HasPrefix(line, "#") && strings.ToLower(anchor) == link[2]
			}
			if !found {
				t.Errorf("%s: the link %s leads nowhere", path, link[0])
			}
		}
	}
}
