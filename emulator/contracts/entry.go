package contracts

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/text"
)

// values is one connection as it is written, by key.
type values map[string]string

func (b *builder) parseEntry(line int, v values) (e Entry, err error) {
	if err = e.parseConnection(v); err != nil {
		return e, err
	}
	text.NoteDottedVC(&b.doubts, line, v["vc"], e.VC)
	if e.AnyInterface = v["interface"] == ""; !e.AnyInterface {
		if e.Interface, err = wholeNumber(v["interface"], trace.MaxInterfaces-1); err != nil {
			return e, fmt.Errorf("interface: %w; 'cellrig inspect' shows a capture's numbers", err)
		}
	}
	if v["descriptor"] != "" {
		if err := v.expandDescriptor(); err != nil {
			return e, err
		}
	}
	// A column named Type or Class may hold anything, so what does not fit is named rather than refused.
	if category := v["category"]; category != "" && v["conformance"] == "" {
		v["conformance"] = category
		if e.Contract, err = b.parseContract(line, v); err == nil {
			return e, nil
		}
		v["conformance"] = ""
		b.doubts.Linef(line, "ignored the category %.40q, and policed the rates alone: %v", category, err)
	}
	e.Contract, err = b.parseContract(line, v)
	return e, err
}

func (e *Entry) parseConnection(v values) (err error) {
	const anyVCI = "*"
	vpi, vci, vc := v["vpi"], v["vci"], v["vc"]
	if path, isPath := strings.CutSuffix(vc, "/"+anyVCI); isPath && vpi+vci == "" {
		vpi, vci, vc = path, anyVCI, ""
	}
	switch vp := v["vp"]; {
	case vp == "" || vp == vpi && vci != "":
	case vpi == "" && vci+vc == "":
		vpi, vci = vp, anyVCI
	case vpi == "" && (vc == "" || vci == "") && !strings.ContainsAny(vc, "/."): // VP and VC for VPI and VCI
		vpi, vci, vc = vp, vci+vc, ""
	default:
		return errors.New("give either vp, for a whole virtual path, or vpi and vci, not both")
	}
	switch {
	case vc != "" && vpi+vci != "":
		return errors.New("give either vc or vpi and vci, not both")
	case vc != "":
		e.VC, err = trace.ParseVC(vc)
		return err
	case vpi == "" || vci == "":
		return errors.New("a connection needs a vpi and a vci; for a whole virtual path, give vp in their place")
	}
	path, err := wholeNumber(vpi, uint32(cell.NNI.MaxVPI()))
	if err != nil {
		return fmt.Errorf("vpi: %w", err)
	}
	if e.VC.VPI, e.VirtualPath = uint16(path), vci == anyVCI; e.VirtualPath {
		return nil
	}
	channel, err := wholeNumber(vci, 0xffff)
	if err != nil {
		return fmt.Errorf("vci: %w", err)
	}
	if e.VC.VCI = uint16(channel); path+channel == 0 {
		return errors.New("0/0 marks idle cells, which have no contract: leave it out")
	}
	return nil
}

func wholeNumber(typed string, highest uint32) (uint32, error) {
	n, err := text.Whole(typed, 0, uint64(highest))
	return uint32(n), err
}

func (b *builder) parseContract(line int, v values) (c police.Contract, err error) {
	typed := police.ContractText{Conformance: v["conformance"], CDVT: cmp.Or(v["cdvt"], v["cdvt0"])}
	typed.PCR, typed.PCR0 = b.rate(v["pcr"]), b.rate(v["pcr0"])
	if typed.SCR, typed.MBS = b.rate(v["scr"]), v["mbs"]; isGiven(v["mbs0"]) && !isGiven(typed.MBS) {
		typed.MBS = v["mbs0"]
	}
	onlyCLP0 := isGiven(v["scr0"])
	switch {
	case onlyCLP0 && isGiven(v["scr"]):
		return c, errors.New("a contract has one sustainable rate, for CLP=0+1 or for CLP=0: leave one out")
	case onlyCLP0:
		typed.SCR = b.rate(v["scr0"])
	case typed.PCR == "" && typed.PCR0 != "":
		return c, errors.New("the contract has a peak rate only for CLP=0: give pcr, that for CLP=0+1, too")
	}
	if err := b.settleConformance(line, &typed, onlyCLP0, v["tagging"]); err != nil {
		return c, err
	}
	c, known := b.parsed[typed]
	if !known {
		if c, err = typed.Parse(); err == nil {
			b.parsed[typed] = c
		}
	}
	return c, err
}

// isGiven reports whether a rate or a size is there and not zero, which listings write for none.
func isGiven(value string) bool {
	rate, err := datapath.ParseRate(strings.TrimSuffix(value, text.Percent))
	return value != "" && (err != nil || !rate.IsZero())
}

// rate turns a share of the link into cells a second.
func (b *builder) rate(value string) string {
	number, isShare := strings.CutSuffix(value, text.Percent)
	share, err := datapath.ParseNumber(number)
	if !isShare || err != nil {
		return value
	}
	b.doubts.Notef("percentages were read as shares of %s; --link sets another link", b.options.Link.LinkName())
	return share.Mul(share, b.options.Link.Rat()).Quo(share, big.NewRat(100, 1)).RatString()
}

// settleConformance picks the definition that a service category leaves open, from the cells that the rates apply to
// and from whether they are tagged.
func (b *builder) settleConformance(line int, typed *police.ContractText, onlyCLP0 bool, tagging string) error {
	var tags bool
	if tagging != "" {
		if err := text.SetSwitch(&tags, tagging); err != nil {
			return fmt.Errorf("tagging: %w", err)
		}
	}
	if !onlyCLP0 && !tags && (!isGiven(typed.PCR0) || tagging != "") {
		return nil
	}
	named, err := police.ParseConformance(typed.Conformance)
	if typed.Conformance != "" && (err != nil || strings.ContainsAny(typed.Conformance, "123")) {
		switch {
		case err != nil:
		case onlyCLP0 && named == police.VBR1:
			return errors.New("vbr.1 has a sustainable rate for CLP=0+1, not for CLP=0: use vbr.2 or vbr.3")
		case tags && named != police.VBR3 && named != police.UBR2:
			return fmt.Errorf("%s does not tag: turn tagging off, or use vbr.3, cbr.3 or ubr.2", named)
		}
		return nil //nolint:nilerr // Parse reads the name, or says why not
	}
	number := ".2"
	if tags {
		number = ".3"
	}
	switch {
	case isGiven(typed.PCR0) && named == police.CBR1:
		typed.Conformance = "cbr" + number
	case isGiven(typed.SCR) && (named == police.VBR1 || typed.Conformance == ""):
		typed.Conformance = "vbr" + number
	case tags && named == police.UBR1:
		typed.Conformance = "ubr.2"
	case tags:
		b.doubts.Linef(line, "ignored tagging: with one peak rate, only ubr.2 tags")
		return nil
	default:
		return nil
	}
	if tagging == "" {
		b.doubts.Notef("a rate for CLP=0 was read as %s, which drops the excess: for tagging, give the conformance %s.3",
			typed.Conformance, typed.Conformance[:3])
	}
	return nil
}
