package study

// BuiltInSweep redraws one of the papers' curves. Its fields are the arguments of the sweep command.
type BuiltInSweep struct {
	Name    string   `json:"name"`
	Title   string   `json:"title"`
	Example string   `json:"example"`
	Set     []string `json:"set"`
	Vary    []string `json:"vary"`
	Show    []string `json:"show"`
	Rare    bool     `json:"rare"`
}

// BuiltInSweeps returns them all.
func BuiltInSweeps() []BuiltInSweep {
	return []BuiltInSweep{{
		Name: "pushout-loss", Title: "Loss by class against load, in a pushout buffer", Example: "pushout",
		Set:  []string{"sources=[{name: cells, type: poisson, clp: 0.3}]", "queue.capacity=20", "duration=2e6"},
		Vary: []string{"cells.load=0.55..1:0.05"}, Show: []string{"loss_clp0", "loss_clp1"}, Rare: true,
	}, {
		Name: "new-call-loss", Title: "Loss of a new on/off call against the background load", Example: "new-call",
		Set:  []string{"duration=2e6"},
		Vary: []string{"background.load=0.2..0.8:0.1", "queue.capacity=16,32"}, Show: []string{"call.loss"}, Rare: true,
	}, {
		Name: "polling-delay", Title: "Delay quantiles against the share of slots spent on polling", Example: "pon-polling",
		Set:  []string{"stations.load=0.02", "duration=3e6"},
		Vary: []string{"pon.poll_period=4..8,10,12,16,20"}, Show: []string{"delay_p50", "delay_p99", "delay_p999"},
	}, {
		Name: "policer-throughput", Title: "Throughput of a source that is too fast, against the CDVT",
		Example: "policer-response",
		Set:     []string{"path=[{stage: police, pcr: 30000}]", "duration=2e6"},
		Vary:    []string{"police.cdvt=0us..36us:1.5us", "eager.period=5,8,11"}, Show: []string{"throughput"},
	}}
}
