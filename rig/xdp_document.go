package rig

import "github.com/cellrig/cellrig/bpf"

// XDPStatsResult is what a datapath has counted; see [bpf.Stats]. Its cells and connections are those of `police --json`.
type XDPStatsResult struct {
	Format    int    `json:"format"`
	Interface string `json:"interface"`
	LinkUp    bool   `json:"link_up"`
	Frames    uint64 `json:"frames"`
	Foreign   uint64 `json:"foreign_frames"`
	Malformed uint64 `json:"malformed_frames"`
	// LostOnExit is nil if no frame is forwarded, or if the kernel cannot tell.
	LostOnExit *uint64 `json:"lost_on_exit_frames"`

	Cells      uint64 `json:"cells"`
	Idle       uint64 `json:"idle_cells"`
	Unknown    uint64 `json:"unknown_cells"`
	TableFull  uint64 `json:"table_full_cells"`
	Unstamped  uint64 `json:"unstamped_cells"`
	Stalled    uint64 `json:"stalled_cells"`
	Removed    uint64 `json:"removed_cells"`
	Management uint64 `json:"management_cells"`
	Corrected  uint64 `json:"corrected_hec_cells"`
	StepsBack  uint64 `json:"steps_back"`
	EventsLost uint64 `json:"events_lost"`

	Default     string          `json:"default_contract,omitempty"`
	Connections []XDPConnection `json:"connections"`
	Buffer      *XDPBuffer      `json:"buffer,omitempty"`
	Line        *XDPLine        `json:"pon,omitempty"`
	Meter       *XDPMeter       `json:"meter,omitempty"`
	Warnings    []string        `json:"warnings,omitempty"`

	options bpf.Options
}

// XDPConnection counts the cells of a channel or of a virtual path.
type XDPConnection struct {
	VPI            uint16 `json:"vpi"`
	VCI            uint16 `json:"vci"`
	VirtualPath    bool   `json:"virtual_path,omitempty"`
	Cells          uint64 `json:"cells"`
	Passed         uint64 `json:"passed"`
	Tagged         uint64 `json:"tagged"`
	Dropped        uint64 `json:"dropped"`
	Contract       string `json:"contract"`
	FollowsDefault bool   `json:"follows_default"`
}

type (
	// XDPBuffer is [bpf.BufferStats].
	XDPBuffer struct {
		Offered   [2]uint64 `json:"offered"`
		Sent      [2]uint64 `json:"sent"`
		Refused   [2]uint64 `json:"refused"`
		PushedOut [2]uint64 `json:"pushed_out"`
		Held      [2]uint64 `json:"held"`
		IdleSlots uint64    `json:"idle_slots"`
		Peak      uint64    `json:"peak"`
	}
	// XDPLine is [bpf.LineStats].
	XDPLine struct {
		Slots        uint64 `json:"slots"`
		CellPermits  uint64 `json:"cell_permits"`
		BlockPermits uint64 `json:"block_permits"`
		Refused      uint64 `json:"refused_requests"`
		Missed       uint64 `json:"missed_slots"`
		OutOfStep    uint64 `json:"out_of_step_frames"`
		Waiting      uint64 `json:"waiting_permits"`
	}
)

func newXDPStatsResult(o bpf.Options, s bpf.Stats, linkUp bool) *XDPStatsResult {
	r := &XDPStatsResult{
		Format: jsonFormat, Interface: o.Interface, LinkUp: linkUp, Frames: s.Frames, Foreign: s.Foreign, Malformed: s.Malformed,
		LostOnExit: s.LostOnExit, Idle: s.Idle, Unknown: s.Unknown, TableFull: s.TableFull, Unstamped: s.Unstamped,
		Stalled: s.Stalled, Removed: s.Removed, Corrected: s.Corrected, StepsBack: s.StepsBack, EventsLost: s.EventsLost,
		Default: s.Default, Connections: make([]XDPConnection, len(s.Connections)),
		Buffer: (*XDPBuffer)(s.Buffer), Line: (*XDPLine)(s.Line), Meter: xdpMeterOf(s.Meter), options: o,
	}
	for _, cells := range s.Management {
		r.Management += cells
	}
	r.Cells = r.Idle + r.Unknown + r.TableFull + r.Unstamped + r.Stalled + r.Removed + r.Management
	for i, c := range s.Connections {
		r.Connections[i] = XDPConnection{
			VPI: c.VC.VPI, VCI: c.VC.VCI, VirtualPath: c.VirtualPath, Cells: c.Passed + c.Tagged + c.Dropped,
			Passed: c.Passed, Tagged: c.Tagged, Dropped: c.Dropped, Contract: c.Contract, FollowsDefault: c.FollowsDefault,
		}
		r.Cells += r.Connections[i].Cells
	}
	return r
}
