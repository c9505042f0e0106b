package compare

import (
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func policedLaw(scenario.Source, scenario.Stage) (model.Source, bool) { return model.Source{}, false }
