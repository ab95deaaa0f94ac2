package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"sluice/internal/aws/emf/emftest"
	"sluice/internal/sim/lambdahost"
	"sluice/internal/sim/stack"
)

// Prices in us-east-1, in dollars, without any free tier.
const (
	perGBSecond   = 0.0000133334
	perInvocation = 0.20e-6
	perWriteUnit  = 0.625e-6
	perReadUnit   = 0.125e-6
	perSecret     = 0.40
	perSecretCall = 0.05 / 10_000
	perMetric     = 0.30
	perAlarmInput = 0.10
	perLogGB      = 0.50 + 0.03 // taken in, and kept for a month
	perTableGB    = 0.25 + 0.20 // stored, and backed up
	perEgressGB   = 0.09
	perTrace      = 5e-6
)

// What cannot be measured here. docs/cost.md explains each.
const (
	hoursInMonth   = 730
	tickSeconds    = 0.3
	requestSeconds = 10
	requestEgress  = 120e3
	lambdaLogBytes = 400 // START, END and REPORT
	sporadicSeries = 6
)

// units are what one invocation uses.
type units struct{ read, write, secretCalls, logBytes, series float64 }

func (d *deployment) measure(f *lambdahost.Function, invoke func()) units {
	d.settle()
	d.Store.Reset()
	calls, logged := len(d.Secrets.Calls()), len(f.Logs())
	invoke()
	d.settle()
	log := f.Logs()[logged:]
	read, write := d.Store.Calls().Units()
	return units{read, write, float64(len(d.Secrets.Calls()) - calls), float64(len(log)), float64(len(emftest.Sums(d, log)))}
}

// TestIdleStackCostsUnderThreeDollars also prints the tables of docs/cost.md.
func TestIdleStackCostsUnderThreeDollars(t *testing.T) {
	t.Parallel()
	d := deploy(t, stack.Options{})
	d.Store.Meter()
	d.push("")
	d.tick()
	d.restart() // each measurement includes a start, and so a read of the secrets
	idleTick := d.measure(d.Tick, d.tick)

	key := gjson.Get(d.admin("POST /admin/api-keys", `{"name":"ana","model":"`+model+`","tokenLimitPerDay":100000}`), "key").Str
	for range 22 { // a million requests a month are 23 a minute
		d.mustAnswer(key)
	}
	d.restart()
	request := d.measure(d.Proxy, func() { d.reporting(d.Proxy, "Requests", func() { d.mustAnswer(key) }) })
	time.Sleep(7 * time.Second) // the tick rolls up only what is five seconds old by the table's clock
	busyTick := d.measure(d.Tick, d.tick)
	t.Logf("idle tick %+v\nbusy tick %+v\nrequest %+v", idleTick, busyTick, request)

	tpl, _ := templates(t)
	gigabytes := func(function string) float64 {
		_, f := tpl.find(t, "Lambda::Function", function)
		return decode[float64](t, f.Properties["MemorySize"]) / 1024
	}
	alarmInputs := 0.0
	for _, series := range alarmSeries(t, tpl) {
		alarmInputs += float64(len(series))
	}

	parts := []string{"Secrets, stored", "Secrets, read", "Alarms", "Metrics", "Logs", "X-Ray", "Lambda, tick", "Lambda, proxy",
		"DynamoDB, tick", "DynamoDB, requests", "DynamoDB, storage and backup", "Data out", "Total"}
	var columns [][]float64
	for _, m := range []struct{ requests, busyHours, sandboxes, tableGB float64 }{
		{0, 0, 0, 0.01}, {10_000, 176, 1, 0.05}, {1_000_000, hoursInMonth, 8, 1},
	} {
		ticks, busy := hoursInMonth*60.0, min(m.busyHours*60, m.requests)
		table := func(u units) float64 { return u.read*perReadUnit + u.write*perWriteUnit }
		column := []float64{
			float64(len(tpl.ofType("SecretsManager::Secret"))) * perSecret,
			(ticks*idleTick.secretCalls + busy*m.sandboxes*request.secretCalls) * perSecretCall,
			alarmInputs * perAlarmInput,
			(idleTick.series + (request.series+sporadicSeries)*m.busyHours/hoursInMonth) * perMetric,
			(ticks*(idleTick.logBytes+lambdaLogBytes) + m.requests*(request.logBytes+lambdaLogBytes)) / 1e9 * perLogGB,
			m.requests * perTrace,
			ticks * (perInvocation + tickSeconds*gigabytes("tick")*perGBSecond),
			m.requests * (perInvocation + requestSeconds*gigabytes("proxy")*perGBSecond),
			(ticks-busy)*table(idleTick) + busy*table(busyTick),
			m.requests * table(request),
			m.tableGB * perTableGB,
			m.requests * requestEgress / 1e9 * perEgressGB,
		}
		total := 0.0
		for _, dollars := range column {
			total += dollars
		}
		columns = append(columns, append(column, total))
	}

	var rows strings.Builder
	for i, part := range parts {
		fmt.Fprintf(&rows, "\n| %s | %.2f | %.2f | %.2f |", part, columns[0][i], columns[1][i], columns[2][i])
	}
	t.Log(rows.String())
	if idle := columns[0][len(parts)-1]; idle >= 3 || idleTick.read == 0 || request.write == 0 {
		t.Errorf("an idle month costs $%.2f", idle)
	}
}
