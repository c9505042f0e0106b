package sim

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/internal/text"
)

// language is just enough of an HDL's syntax to find which file needs which.
type language struct {
	extensions, headers []string
	comment             *regexp.Regexp
	// definition's last group names a unit that others may use. continuation's names one that the file completes.
	definition, continuation *regexp.Regexp
	include                  *regexp.Regexp
	header                   string // matches the declaration of the unit %s with its ports
	foldsCase                bool
}

var (
	verilog = &language{
		extensions: []string{".v", ".sv"}, headers: []string{".vh", ".svh"},
		comment:    regexp.MustCompile(`(?s)"(?:[^"\\\n]|\\.)*"|//[^\n]*|/\*.*?\*/`),
		definition: regexp.MustCompile(`\b(?:module|macromodule|interface|package|primitive)\s+(?:automatic\s+|static\s+)?(\w+)`),
		include:    regexp.MustCompile("`include\\s+\"([^\"]+)\""),
		header:     `(?s)\bmodule\s+%s\b.*?\)\s*;`,
	}
	vhdl = &language{
		extensions: []string{".vhd", ".vhdl"}, foldsCase: true,
		comment:      regexp.MustCompile(`(?s)"[^"\n]*"|--[^\n]*|/\*.*?\*/`),
		definition:   regexp.MustCompile(`\b(?:entity|package|context)\s+(\w+)\s+is\b`),
		continuation: regexp.MustCompile(`\b(?:architecture\s+\w+\s+of|package\s+body)\s+(\w+)\s+is\b`),
		header:       `(?s)\bentity\s+%s\s+is\b.*?\bend\b`,
	}
	identifier = regexp.MustCompile("`?\\w+")
	macro      = regexp.MustCompile("`define\\s+(\\w+)")
)

func (l *language) fold(code string) string {
	if l.foldsCase {
		return strings.ToLower(code)
	}
	return code
}

// portsOf returns the words in the declaration of a unit.
func (l *language) portsOf(code, unit string) map[string]bool {
	words := map[string]bool{}
	for _, word := range identifier.FindAllString(regexp.MustCompile(fmt.Sprintf(l.header, unit)).FindString(l.fold(code)), -1) {
		words[word] = true
	}
	return words
}

// sources are the files of one design, relative to its folder.
type sources struct {
	files    []string // in an order that compiles
	included []string // what they include
	folders  []string // searched for those
	defines  []string
	doubts   []string
}

// sourceFile is a file as far as it was understood.
type sourceFile struct {
	name                     string
	defines, completes, uses []string
	includes                 []string
}

func groups(pattern *regexp.Regexp, code, prefix string) (names []string) {
	if pattern != nil {
		for _, match := range pattern.FindAllStringSubmatch(code, -1) {
			names = append(names, prefix+match[1])
		}
	}
	return names
}

func (l *language) scan(dir, name string) (*sourceFile, error) {
	data, err := os.ReadFile(resolve(dir, name))
	code := l.fold(l.comment.ReplaceAllString(string(data), " "))
	return &sourceFile{
		name: name, defines: append(groups(l.definition, code, ""), groups(macro, code, "`")...),
		completes: groups(l.continuation, code, ""), uses: identifier.FindAllString(code, -1),
		includes: groups(l.include, string(data), ""),
	}, err
}

func resolve(dir, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dir, name)
}

// list returns the HDL files in and below a folder, but for benches and builds. It follows links to folders.
func (l *language) list(dir, below string, depth int) (names []string, err error) {
	const maxDepth = 8 // ends a loop of links
	entries, err := os.ReadDir(filepath.Join(dir, below))
	for _, entry := range entries {
		name, extension := filepath.Join(below, entry.Name()), strings.ToLower(filepath.Ext(entry.Name()))
		switch info, broken := os.Stat(filepath.Join(dir, name)); {
		case broken != nil || strings.HasPrefix(entry.Name(), ".") || entry.Name() == "obj_dir":
		case info.IsDir() && depth < maxDepth:
			more, _ := l.list(dir, name, depth+1) // a folder that cannot be read holds nothing that we can use
			names = append(names, more...)
		case info.Mode().IsRegular() && (slices.Contains(l.extensions, extension) || slices.Contains(l.headers, extension)):
			names = append(names, name)
		}
	}
	return names, err
}

// findSources follows the names that the top file uses to the files that define them. So benches, old copies and other
// designs may lie in the same folder. A file BLOCK_dut.f overrules that.
func (l *language) findSources(dir, top string) (*sources, error) {
	s := new(sources)
	list := strings.TrimSuffix(top, filepath.Ext(top)) + ".f"
	if data, err := os.ReadFile(filepath.Join(dir, list)); !errors.Is(err, fs.ErrNotExist) {
		if err = cmp.Or(err, s.readList(dir, top, string(text.Decode(data)))); err != nil {
			return nil, fmt.Errorf("%s: %w", filepath.Join(dir, list), err)
		}
		return s, l.findIncluded(s, dir)
	}
	names, err := l.list(dir, "", 0)
	if err != nil {
		return nil, err
	}
	var all []*sourceFile
	isIncluded := map[string]bool{}
	for _, name := range names {
		file, err := l.scan(dir, name)
		if err != nil {
			return nil, err
		}
		all = append(all, file)
		for _, included := range file.includes {
			isIncluded[filepath.Base(included)] = true
		}
	}
	definers := map[string][]*sourceFile{}
	for _, file := range all {
		if isIncluded[filepath.Base(file.name)] {
			s.folders = append(s.folders, filepath.Dir(file.name))
		}
		for _, name := range slices.Compact(file.defines) {
			definers[name] = append(definers[name], file)
		}
	}
	defined, seen := map[string]bool{}, map[*sourceFile]bool{}
	var visit func(file *sourceFile, compiled bool)
	visit = func(file *sourceFile, compiled bool) {
		if seen[file] {
			return
		}
		seen[file] = true
		for _, name := range file.defines {
			defined[name] = true
		}
		for _, other := range all {
			if slices.ContainsFunc(file.includes, func(name string) bool { return filepath.Base(name) == filepath.Base(other.name) }) {
				visit(other, false)
			}
		}
		for _, name := range file.uses {
			if !defined[name] && definers[name] != nil {
				visit(s.choose(name, definers[name], list), true)
			}
		}
		if compiled {
			s.files = append(s.files, file.name)
		}
		for _, other := range all {
			if slices.ContainsFunc(other.completes, func(name string) bool {
				return slices.Contains(file.defines, name) && !slices.Contains(other.defines, name)
			}) {
				visit(other, true)
			}
		}
	}
	at := slices.IndexFunc(all, func(file *sourceFile) bool { return file.name == top })
	if at < 0 {
		return nil, fmt.Errorf("%s is not a plain file", filepath.Join(dir, top))
	}
	visit(all[at], true)
	return s, l.findIncluded(s, dir)
}

// choose prefers the file that is named after the unit, and then the one nearest to the top.
func (s *sources) choose(unit string, files []*sourceFile, list string) *sourceFile {
	distance := func(file *sourceFile) int {
		base, depth := filepath.Base(file.name), strings.Count(file.name, string(filepath.Separator))
		if strings.EqualFold(strings.TrimSuffix(base, filepath.Ext(base)), unit) {
			return depth
		}
		return depth + 1000
	}
	slices.SortStableFunc(files, func(a, b *sourceFile) int { return distance(a) - distance(b) })
	if len(files) > 1 {
		s.doubts = append(s.doubts, fmt.Sprintf("%s is in both %s and %s: took the first; a list of files in %s settles it",
			unit, files[0].name, files[1].name, list))
	}
	return files[0]
}

// readList reads the usual file list: names, +incdir+DIR and +define+NAME=VALUE.
func (s *sources) readList(dir, top, list string) error {
	for line := range strings.Lines(list) {
		line, _, _ = strings.Cut(line, "//")
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimSpace(os.ExpandEnv(line))
		folders, isFolders := strings.CutPrefix(line, "+incdir+")
		defines, isDefines := strings.CutPrefix(line, "+define+")
		switch _, err := os.Stat(resolve(dir, line)); {
		case line == "":
		case isFolders:
			s.folders = append(s.folders, strings.Split(strings.Trim(folders, "+"), "+")...)
		case isDefines:
			s.defines = append(s.defines, strings.Split(strings.Trim(defines, "+"), "+")...)
		case err != nil:
			return fmt.Errorf("%q is not a file: give one file, +incdir+DIR or +define+NAME a line", line)
		default:
			s.files = append(s.files, filepath.Clean(line))
		}
	}
	if !slices.Contains(s.files, top) {
		s.files = append(s.files, top)
	}
	return nil
}

// findIncluded lists every file that an include could mean, so that a change to any makes a new build.
func (l *language) findIncluded(s *sources, dir string) error {
	s.folders = append(s.folders, ".")
	for _, name := range s.files {
		s.folders = append(s.folders, filepath.Dir(name))
	}
	seen := map[string]bool{}
	s.folders = slices.DeleteFunc(s.folders, func(name string) bool {
		defer func() { seen[name] = true }()
		return seen[name]
	})
	for pending := slices.Clone(s.files); len(pending) > 0; pending = pending[1:] {
		file, err := l.scan(dir, pending[0])
		if err != nil {
			return err
		}
		for _, included := range file.includes {
			for _, folder := range s.folders {
				name := resolve(folder, included)
				if info, err := os.Stat(resolve(dir, name)); err == nil && info.Mode().IsRegular() && !slices.Contains(s.included, name) {
					s.included, pending = append(s.included, name), append(pending, name)
				}
			}
		}
	}
	return nil
}
