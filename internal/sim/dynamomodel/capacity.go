package dynamomodel

import (
	"maps"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// DynamoDB's published figures.
const (
	writeUnit   = 1 << 10 // bytes
	readUnit    = 4 << 10 // bytes, read consistently
	maxItemSize = 400 << 10

	writesPerSecond = 1000 // units, of one partition
	readsPerSecond  = 3000
)

// Usage is what a table has been asked for.
type Usage struct {
	Calls                 int
	ReadUnits, WriteUnits int
	Full                  map[string]int // by partition, the calls throttled for its capacity
}

// Usage returns the totals so far.
func (t *Table) Usage() Usage {
	t.mu.Lock()
	defer t.mu.Unlock()
	u := t.usage
	u.Full = maps.Clone(u.Full)
	return u
}

// capacity is a token bucket that holds one second's worth, kept as the time at
// which it is full again. The model gives each pk a partition to itself.
type capacity struct{ full time.Time }

func (c *capacity) take(units, perSecond int) bool {
	now := time.Now()
	if c.full.Before(now) {
		c.full = now
	}
	next := c.full.Add(time.Duration(units) * time.Second / time.Duration(perSecond))
	if next.Sub(now) > time.Second {
		return false
	}
	c.full = next
	return true
}

func (t *Table) billRead(p *partition, pk string, size int) error {
	return t.bill(pk, &p.reads, readsPerSecond, units(size, readUnit), &t.usage.ReadUnits)
}

func (t *Table) billWrite(p *partition, pk string, size int) error {
	return t.bill(pk, &p.writes, writesPerSecond, units(size, writeUnit), &t.usage.WriteUnits)
}

func (t *Table) bill(pk string, c *capacity, perSecond, units int, sum *int) error {
	if t.options.Instant || c.take(units, perSecond) {
		*sum += units
		return nil
	}
	if t.usage.Full == nil {
		t.usage.Full = map[string]int{}
	}
	t.usage.Full[pk]++
	return errThrottled
}

func units(size, unit int) int { return max(1, (size+unit-1)/unit) }

// sizeOf follows DynamoDB's guide, under "item sizes and formats".
func sizeOf(it Item) (size int) {
	for name, v := range it {
		size += len(name)
		switch v := v.(type) {
		case *types.AttributeValueMemberS:
			size += len(v.Value)
		case *types.AttributeValueMemberB:
			size += len(v.Value)
		case *types.AttributeValueMemberN:
			size += (len(strings.Trim(v.Value, "-0"))+1)/2 + 1
		case *types.AttributeValueMemberM:
			size += 3 + len(v.Value) + sizeOf(v.Value)
		default:
			size++
		}
	}
	return size
}
