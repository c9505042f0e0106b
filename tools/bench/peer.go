package main

import (
	"embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

//go:embed peers
var peerSources embed.FS

// buildPeer compiles one of the programs in peers/ with full optimisation, and returns its path.
func (b *bench) buildPeer(compiler, name string, flags ...string) (string, error) {
	text, err := peerSources.ReadFile("peers/" + name)
	if err != nil {
		return "", err
	}
	source := filepath.Join(b.dir, name)
	if err := os.WriteFile(source, text, 0o600); err != nil {
		return "", err
	}
	args := append([]string{"-O3", "-march=native", "-o", source + ".out", source}, flags...)
	if output, err := exec.Command(compiler, args...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", compiler, name, err, output)
	}
	return source + ".out", nil
}

// numbersFrom runs a program that prints a line of numbers.
func numbersFrom(program string, args ...any) (numbers []float64, err error) {
	output, err := exec.Command(program, strings.Split(strings.TrimSpace(fmt.Sprintln(args...)), " ")...).Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Base(program), err)
	}
	for field := range strings.FieldsSeq(string(output)) {
		number, err := strconv.ParseFloat(field, 64)
		if err != nil {
			return nil, err
		}
		numbers = append(numbers, number)
	}
	return numbers, nil
}
