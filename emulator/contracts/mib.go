package contracts

import (
	"fmt"
	"strings"
)

// descriptorType is a value of atmTrafficDescrType, and what atmTrafficDescrParam1 and up mean under it.
type descriptorType struct {
	name, conformance, parameters string
}

// descriptorTypes are those of the ATM-TC-MIB (RFC 2514), by the last number of their object identifier. Rates are in
// cells a second, and CDVT in tenths of a microsecond. Type 1 has no parameters, and type 8 is ABR.
var descriptorTypes = map[int]descriptorType{
	2:  {"atmNoClpNoScr", "cbr.1", "pcr"},
	3:  {"atmClpNoTaggingNoScr", "cbr.2", "pcr pcr0"},
	4:  {"atmClpTaggingNoScr", "cbr.3", "pcr pcr0"},
	5:  {"atmNoClpScr", "vbr.1", "pcr scr mbs"},
	6:  {"atmClpNoTaggingScr", "vbr.2", "pcr scr mbs"},
	7:  {"atmClpTaggingScr", "vbr.3", "pcr scr mbs"},
	9:  {"atmClpTransparentNoScr", "cbr.1", "pcr cdvt"},
	10: {"atmClpTransparentScr", "vbr.1", "pcr scr mbs cdvt"},
	11: {"atmNoClpTaggingNoScr", "ubr.2", "pcr cdvt"},
	12: {"atmNoClpNoScrCdvt", "ubr.1", "pcr cdvt"},
	13: {"atmNoClpScrCdvt", "vbr.1", "pcr scr mbs cdvt"},
	14: {"atmClpNoTaggingScrCdvt", "vbr.2", "pcr scr mbs cdvt"},
	15: {"atmClpTaggingScrCdvt", "vbr.3", "pcr scr mbs cdvt"},
}

// expandDescriptor gives a row of the MIB's atmTrafficDescrParamTable our own keys. The type may be a name, with or
// without its module, or an object identifier.
func (v values) expandDescriptor() error {
	const typesOID = "1.3.6.1.2.1.37.1.1."
	typed := v["descriptor"]
	name := strings.TrimPrefix(typed[strings.LastIndexByte(typed, ':')+1:], ".")
	for number, t := range descriptorTypes {
		if !strings.EqualFold(name, t.name) && name != fmt.Sprint(typesOID, number) {
			continue
		}
		v["conformance"] = t.conformance
		for i, key := range strings.Fields(t.parameters) {
			if value := v[parameterKeys[i]]; value != "" && key == "cdvt" {
				v[key] = value + "/10 us"
			} else if value != "" {
				v[key] = value
			}
		}
		return nil
	}
	return fmt.Errorf("cellrig cannot police the traffic descriptor type %.60q: it knows those of RFC 2514 that have "+
		"a peak rate and no minimum rate, such as atmClpTransparentScr", typed)
}
