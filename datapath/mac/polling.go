package mac

// poll runs a step of request polling for each permit sent, and puts the new one in its place.
func (lt *LineTermination) poll(sent []Permit, slots []Slot, grants []Grant) {
	for i, answered := range sent {
		grant := Grant{Permit: CellPermit(Nobody)}
		switch a := answered.Address(); {
		case !answered.ForCell():
			grant.Refused = lt.readPoll(uint32(a), &slots[i])
		case a != Nobody:
			lt.accounts[a].outstanding--
		}
		if lt.sinceBlock++; lt.sinceBlock == lt.config.BlockPeriod {
			grant.Permit = lt.nextBlockPermit()
		} else if lt.head != lt.tail {
			grant.Permit = lt.nextCellPermit()
		}
		grant.Waiting = lt.tail - lt.head
		sent[i], grants[i] = grant.Permit, grant
	}
}

func (lt *LineTermination) readPoll(first uint32, slot *Slot) (refused uint32) {
	for i := range lt.minislotsFrom(first) {
		queue, ok := slot.Minislot(i)
		if !ok {
			continue
		}
		a := first + uint32(i)
		wanted := max(queue-int(lt.accounts[a].outstanding), 0)
		accepted := min(wanted, lt.config.FIFO-int(lt.tail-lt.head))
		for range accepted {
			lt.enqueue(a)
		}
		refused += uint32(wanted - accepted)
	}
	return refused
}
