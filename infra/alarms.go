package main

import (
	cw "github.com/aws/aws-cdk-go/awscdk/v2/awscloudwatch"
	"github.com/aws/aws-cdk-go/awscdk/v2/awscloudwatchactions"
	"github.com/aws/aws-cdk-go/awscdk/v2/awsiam"
	"github.com/aws/aws-cdk-go/awscdk/v2/awslambda"
	"github.com/aws/aws-cdk-go/awscdk/v2/awssns"
	"github.com/aws/aws-cdk-go/awscdk/v2/interfaces/interfacesawscloudwatch"
	"github.com/aws/jsii-runtime-go"

	"sluice/internal/aws/emf"
)

// alarm fires when its metric is at or above the threshold for one period of
// five minutes, unless its fields say otherwise.
type alarm struct {
	id        string
	advice    string // the body of the notification
	metric    cw.IMetric
	threshold float64
	below     bool // fires under the threshold instead
	silence   bool // fires on missing data too
}

func (s *sluiceStack) addAlarms(proxy, rotate awslambda.Function) []interfacesawscloudwatch.IAlarmRef {
	notify := awscloudwatchactions.NewSnsAction(s.addTopic())
	var alarms []interfacesawscloudwatch.IAlarmRef
	for _, a := range []alarm{{
		id:     "NoUsableKey",
		advice: "No provider key has been usable for five minutes. Push one, or see on Sluice's dashboard why each is out.",
		metric: s.metric(emf.UsableKeys, "Maximum", "Usable keys"), threshold: 1, below: true,
	}, {
		id:     "ErrorRate",
		advice: "At least 5 requests, and 10% of all, failed in five minutes through no fault of the caller. See the errors by class.",
		metric: s.faultRate("IF(faults >= 5, 100 * faults / requests, 0)"), threshold: 10,
	}, {
		id:     "Throttles",
		advice: "Lambda refused requests for lack of concurrency. Raise the account's quota, or reservedConcurrency if it is set.",
		metric: proxy.MetricThrottles(nil), threshold: 1,
	}, {
		id:     "StoreFailing",
		advice: "DynamoDB is not answering in time, so limits are not being held across sandboxes. Check the table for throttling.",
		metric: s.metric(emf.StoreFailures, "Sum", "Store failures"), threshold: 3,
	}, {
		id:     "TickStalled",
		advice: "The tick has not succeeded for five minutes, so lowered limits stay low and statistics lag. See its log.",
		metric: s.metric(emf.TickFailures, "Minimum", "Every tick failed"), threshold: 1, silence: true,
	}, {
		id:     "RotationFailed",
		advice: "A step of a key rotation failed. The rotate function's log says why. Revoke no old key until a rotation has succeeded.",
		metric: rotate.MetricErrors(nil), threshold: 1,
	}} {
		props := &cw.AlarmProps{
			AlarmDescription:   &a.advice,
			Metric:             a.metric,
			Threshold:          &a.threshold,
			EvaluationPeriods:  new(1.0),
			ComparisonOperator: cw.ComparisonOperator_GREATER_THAN_OR_EQUAL_TO_THRESHOLD,
			TreatMissingData:   cw.TreatMissingData_NOT_BREACHING,
		}
		if a.below {
			props.ComparisonOperator = cw.ComparisonOperator_LESS_THAN_THRESHOLD
		}
		if a.silence {
			props.TreatMissingData = cw.TreatMissingData_BREACHING
		}
		created := cw.NewAlarm(s.Stack, &a.id, props)
		created.AddAlarmAction(notify)
		alarms = append(alarms, created)
	}
	return alarms
}

// addTopic adds the topic that alarms notify. It exists without an address
// too, for operators who subscribe a pager to it.
func (s *sluiceStack) addTopic() awssns.Topic {
	topic := awssns.NewTopic(s.Stack, new("Alarms"), &awssns.TopicProps{EnforceSSL: new(true)})
	// EnforceSSL replaces the default policy, which is what let alarms publish.
	topic.AddToResourcePolicy(awsiam.NewPolicyStatement(&awsiam.PolicyStatementProps{
		Principals: &[]awsiam.IPrincipal{service("cloudwatch")},
		Actions:    jsii.Strings("sns:Publish"),
		Resources:  &[]*string{topic.TopicArn()},
		Conditions: &map[string]any{"StringEquals": map[string]*string{"aws:SourceAccount": s.Account()}},
	}))
	if s.alarmEmail != "" {
		awssns.NewSubscription(s.Stack, new("AlarmEmail"), &awssns.SubscriptionProps{
			Topic:    topic,
			Protocol: awssns.SubscriptionProtocol_EMAIL,
			Endpoint: &s.alarmEmail,
		})
	}
	s.output("AlarmTopicArn", "The topic that alarms notify", topic.TopicArn())
	return topic
}

// metric is one of this stack's own, in periods of five minutes.
func (s *sluiceStack) metric(m emf.Metric, statistic, label string) cw.Metric {
	return cw.NewMetric(&cw.MetricProps{
		Namespace:     new(emf.Namespace),
		MetricName:    &m.Name,
		DimensionsMap: &map[string]*string{emf.StackDimension: &s.stackName},
		Statistic:     &statistic,
		Label:         &label,
	})
}

// faultRate is an expression over the sums named faults and requests.
func (s *sluiceStack) faultRate(expression string) cw.IMetric {
	return cw.NewMathExpression(&cw.MathExpressionProps{
		Expression: &expression,
		Label:      new("Failed, %"),
		UsingMetrics: &map[string]cw.IMetric{
			"faults":   s.metric(emf.Faults, "Sum", "Faults"),
			"requests": s.metric(emf.Requests, "Sum", "Requests"),
		},
	})
}
