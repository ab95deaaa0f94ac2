package dynamo

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"sluice/internal/gate"
)

// A gate's item has its own partition, gate#ID, and these attributes:
//
//	leases            lease id -> expiry; present from the item's first write
//	in:GROUP          the set of a group's lease ids; it goes with its last member
//	probe             the lease last admitted on trial
//	req, tok          the two buckets
//	reqN, tokN        a copy of each, named for an epoch (see bucket.go)
//	seq, adm, lim     counters of writes, admissions and 429s
//	health, control   JSON
//	rev               the version of control
//	shut, trial       what control implies, copied out for conditions to test
//
// Times are Unix microseconds.

const (
	gatePrefix  = "gate#"
	groupPrefix = "in:"

	// gateLife is how long a gate outlives its last admission or change. Those
	// of removed keys and mistyped models then go by themselves.
	gateLife = 30 * 24 * time.Hour
)

func gateKey(id gate.ID) item { return key(gatePrefix+string(id), "gate") }

// gateUpdate starts a write to a gate.
func gateUpdate(now gate.Time) *update {
	u := &update{}
	count(u, "seq")
	u.set("%s = %s", "ttl", num(now.Add(gateLife).Wall().Unix()))
	return u
}

func count(u *update, attribute string) {
	u.set("%s = if_not_exists(%s, %s) + %s", attribute, attribute, num(0), num(1))
}

// ensureLeases is for writes that leave the leases alone but may create the item.
func ensureLeases(u *update) { u.set("leases = if_not_exists(leases, %s)", sub(item{})) }

// putLease writes c's lease. A path into a map that is not there is an error,
// so a gate that is known to be missing gets the whole map.
func putLease(u *update, c gate.Claim, missing bool) {
	for _, share := range c.Shares {
		u.add(groupPrefix+share.Group, c.Lease)
	}
	if missing {
		u.when("attribute_not_exists(leases)")
		u.set("leases = %s", sub(item{c.Lease: num(int64(c.Expires))}))
		return
	}
	u.when("attribute_exists(leases)")
	u.set("leases.%s = %s", c.Lease, num(int64(c.Expires)))
}

// requireRoom has the update fail unless c's lease is there already or fits in,
// with the given number of leases dropped.
func requireRoom(u *update, c gate.Claim, dropped int) {
	if c.Slots > 0 {
		u.when("attribute_exists(leases.%s) OR size(leases) < %s", c.Lease, num(int64(c.Slots+dropped)))
	}
	for _, share := range c.Shares {
		if set := groupPrefix + share.Group; share.Slots > 0 {
			u.when("attribute_exists(leases.%s) OR attribute_not_exists(%s) OR size(%s) < %s", c.Lease, set, set, num(int64(share.Slots)))
		}
	}
}

// dropLeases removes leases, provided that none has been renewed or removed.
func dropLeases(u *update, leases []gate.Lease) {
	members := map[string][]string{}
	for _, l := range leases {
		if l.Expires == stray {
			u.when("attribute_not_exists(leases.%s)", l.ID)
		} else {
			u.when("leases.%s = %s", l.ID, num(int64(l.Expires)))
			u.remove("leases.%s", l.ID)
		}
		for _, group := range l.Groups {
			members[group] = append(members[group], l.ID)
		}
	}
	for group, ids := range members {
		u.delete(groupPrefix+group, ids...)
	}
}

// stray is the expiry given to a group's member that has no lease, so that it
// is swept. A release of Sluice that knows no groups leaves those when it sweeps.
const stray gate.Time = 1

func decodeLeases(it item) []gate.Lease {
	byID, expiries := map[string]gate.Lease{}, it.sub("leases")
	for id := range expiries {
		byID[id] = gate.Lease{ID: id, Expires: gate.Time(expiries.num(id))}
	}
	for attribute := range it {
		group, ok := strings.CutPrefix(attribute, groupPrefix)
		if !ok {
			continue
		}
		for _, id := range it.strs(attribute) {
			l := byID[id]
			byID[id] = gate.Lease{ID: id, Expires: max(l.Expires, stray), Groups: append(l.Groups, group)}
		}
	}
	return slices.SortedFunc(maps.Values(byID), func(a, b gate.Lease) int { return strings.Compare(a.ID, b.ID) })
}

func decodeGate(it item, now gate.Time) (*gate.State, error) {
	s := &gate.State{
		Seq:      it.num("seq"),
		AsOf:     now,
		Leases:   decodeLeases(it),
		Probe:    it.str("probe"),
		Requests: gate.Bucket(it.num("req")),
		Tokens:   gate.Bucket(it.num("tok")),
		Admitted: it.num("adm"),
		Limited:  it.num("lim"),
		Rev:      it.num("rev"),
	}
	for attribute, into := range map[string]any{"health": &s.Health, "control": &s.Control} {
		if text := it.str(attribute); text != "" {
			if err := json.Unmarshal([]byte(text), into); err != nil {
				return nil, fmt.Errorf("read the %s of %s: %w", attribute, it.str("pk"), err)
			}
		}
	}
	return s, nil
}
