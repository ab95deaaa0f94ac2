package fleetsim_test

import (
	"math"
	"testing"
	"time"

	"sluice/internal/sim/storeproxy"
	"sluice/internal/sim/testbed"
	"sluice/internal/store/dynamo"
)

// One small fleet runs twice: on the model, and in real time on DynamoDB Local.
// Counts must agree. Goodput depends on the machine, so it is only shown.
func TestASmallFleetDoesTheSameOnDynamoDBLocal(t *testing.T) {
	type result struct {
		peak            int
		writes, goodput float64
	}
	const slots = 3
	document := providers("anthropic", 1, "max_concurrent: 3")
	run := func(w *world, writes func() int) result {
		w.provider.answer = func() time.Duration { return w.between(time.Second/2, 3*time.Second/2) }
		clients := w.enlist(2, metered)
		before := writes()
		w.load(4*slots, clients, 0)
		time.Sleep(5 * time.Second)
		answering, _ := w.provider.watch(size(5*time.Second, time.Minute))
		w.quiet()
		all := w.tally(time.Time{}, time.Now())
		if all.served != all.n {
			w.Errorf("%d of %d were served", all.served, all.n)
		}
		return result{w.provider.peakOf(everything), ratio(writes()-before, all.n), answering / slots}
	}

	var modelled result
	simulate(t, document, func(w *world) { modelled = run(w, func() int { return w.table.Usage().WriteUnits }) })

	table := testbed.Dynamo(t)
	if _, err := dynamo.New(table.Config, table.Name).CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	proxy := storeproxy.Start(table.Endpoint)
	defer proxy.Close()
	w := newWorld(t, document)
	w.connect = func(*sandbox) *dynamo.Store { return dynamo.New(proxy.Config(), table.Name) }
	defer w.close()
	local := run(w, func() int { // each is of an item under 1 KB, and so one unit
		return len(proxy.Calls().Where(func(c storeproxy.Call) bool { return c.Action == "UpdateItem" || c.Action == "PutItem" }))
	})

	t.Logf("the model: %+v; DynamoDB Local: %+v", modelled, local)
	if local.peak != slots || modelled.peak != slots || math.Abs(local.writes/modelled.writes-1) > 0.25 {
		t.Error("they differ")
	}
}
