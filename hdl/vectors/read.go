package vectors

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/internal/text"
)

// Expected is the cells of a JSON file of vectors, ready to judge answers by.
type Expected struct {
	block  Block
	layout layout
	cases  []*testCase
}

// ReadExpected reads the JSON file that [Suite.Write] wrote.
func ReadExpected(r io.Reader) (*Expected, error) {
	var file struct {
		Format int
		Block  string
		Cases  []struct {
			ID, Catches string
			Cells       json.RawMessage
		}
	}
	const remedy = "give the BLOCK.json that `cellrig vectors BLOCK` wrote"
	switch err := json.NewDecoder(text.NewReader(r)).Decode(&file); {
	case err != nil:
		return nil, fmt.Errorf("not a file of vectors (%w): %s", err, remedy)
	case len(file.Cases) == 0:
		return nil, errors.New("the file has no cases: " + remedy)
	case file.Format != formatVersion:
		return nil, fmt.Errorf("the vectors have format %d, and this cellrig reads format %d", file.Format, formatVersion)
	}
	block, err := ParseBlock(file.Block)
	if err != nil {
		return nil, err
	}
	e := &Expected{block: block, layout: generators[block].layout(DefaultWidths())}
	for _, from := range file.Cases {
		c := &testCase{id: from.ID, catches: from.Catches}
		if err := e.readCells(c, from.Cells); err != nil {
			return nil, fmt.Errorf("case %q: %w", c.id, err)
		}
		e.cases = append(e.cases, c)
	}
	return e, nil
}

// readCells decodes one cell at a time, since a map for each of millions would not fit in memory.
func (e *Expected) readCells(c *testCase, cells json.RawMessage) error {
	decoder := json.NewDecoder(bytes.NewReader(cells))
	if opening, _ := decoder.Token(); opening != json.Delim('[') || !decoder.More() {
		return errors.New("it has no cells")
	}
	columns := e.layout.Columns()
	fields := map[string]json.RawMessage{}
	for i := 0; decoder.More(); i++ {
		clear(fields)
		if err := decoder.Decode(&fields); err != nil {
			return fmt.Errorf("cell %d: %w", i, err)
		}
		for _, column := range columns {
			var ok bool
			if c.values, ok = column.parse(c.values, strings.Trim(string(fields[column.Name]), `"`)); !ok {
				return fmt.Errorf("cell %d has no valid %s", i, column.Name)
			}
		}
	}
	return nil
}

// parse appends the value that a field stands for: a name, a decimal number, or a hexadecimal one after 0x.
// A column that is written in hexadecimal is always read so.
func (c column) parse(dst []uint64, field string) ([]uint64, bool) {
	field = strings.ToLower(field)
	if i := slices.Index(c.Names, field); i >= 0 {
		return append(dst, uint64(i)), true
	}
	base := 10
	digits, marked := strings.CutPrefix(field, "0x")
	if marked || c.Hex {
		base = 16
	}
	if c.words() == 1 {
		value, err := strconv.ParseUint(digits, base, 64)
		return append(dst, value), err == nil
	}
	value, ok := new(big.Int).SetString(digits, base)
	if !ok || value.Sign() < 0 || value.BitLen() > 4*c.digits {
		return dst, false
	}
	for word := c.words() - 1; word >= 0; word-- {
		part := new(big.Int).Rsh(value, uint(64*word))
		dst = append(dst, part.And(part, new(big.Int).SetUint64(1<<64-1)).Uint64())
	}
	return dst, true
}
