package examples_test

import (
	"fmt"
	"log"

	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
)

func ExampleText() {
	text, _ := examples.Text(examples.Default)
	s, err := scenario.Parse(examples.Default, text)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(s.Title)
	// Output: A policed source and two loss classes share a pushout buffer
}
