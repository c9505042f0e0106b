package emulator

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/pon"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// LineTermination returns the settings that a run gives the line termination of the scenario's first pon stage. They
// include each terminal's spacing, which follows from the sources.
func LineTermination(s *scenario.Scenario) (mac.Config, error) {
	for _, stage := range s.Path {
		spec, isPON := stage.Mechanism.(scenario.PON)
		if !isPON {
			continue
		}
		sources, err := source.NewSet(s)
		if err != nil {
			return mac.Config{}, err
		}
		return pon.NewLayout(spec, s, stage.Sources, sources).MAC, sources.Close()
	}
	return mac.Config{}, fmt.Errorf("%s has no pon stage: 'cellrig example pon-request-permit' shows one", s.File)
}
