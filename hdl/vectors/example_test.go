package vectors_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/vectors"
)

// Three cells under a contract of one cell in 10 ns, and a design that gets the last one wrong.
func Example() {
	profile, err := police.Contract{PCR: datapath.NewRate(1e8, 1)}.Profile(datapath.Nanoseconds(datapath.STM1))
	if err != nil {
		log.Fatal(err)
	}
	cells := make([]vectors.Cell, 3)
	cells[1].Time, cells[2].Time = 9, 10
	suite, err := vectors.Traffic(vectors.Config{Block: vectors.Police, Profile: profile}, cells)
	if err != nil {
		log.Fatal(err)
	}
	dir, err := os.MkdirTemp("", "vectors")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if _, err := suite.Write(dir, vectors.Formats()); err != nil {
		log.Fatal(err)
	}

	text, err := os.ReadFile(filepath.Join(dir, "police.json"))
	if err != nil {
		log.Fatal(err)
	}
	expected, err := vectors.ReadExpected(strings.NewReader(string(text)))
	if err != nil {
		log.Fatal(err)
	}
	result, err := expected.Check(strings.NewReader("pass\ndrop\ndrop\n"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Failures[0])
	// Output:
	// FAIL case traffic, cell 2 (time 10, connection 0, clp 0): expected verdict pass, got drop
	//      this case catches any difference on recorded traffic
}
