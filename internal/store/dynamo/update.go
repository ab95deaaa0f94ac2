package dynamo

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"sluice/internal/calls/storepolicy"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// update builds one conditional UpdateItem. Its methods take a clause with a
// %s for each argument. A string argument stands for an attribute's name and a
// types.AttributeValue for a value; both travel as placeholders, so no text of
// a user's is ever part of an expression.
type update struct {
	sets, removes, conditions []string

	names  map[string]string
	values item

	// unrepeatable marks an update that must not count twice, as it would if it
	// were sent again after a lost reply.
	unrepeatable bool
}

func (u *update) set(clause string, args ...any) { u.sets = append(u.sets, u.bind(clause, args)) }

func (u *update) remove(clause string, args ...any) {
	u.removes = append(u.removes, u.bind(clause, args))
}

func (u *update) when(clause string, args ...any) {
	u.conditions = append(u.conditions, u.bind(clause, args))
}

func (u *update) bind(clause string, args []any) string {
	if u.values == nil {
		u.names, u.values = map[string]string{}, item{}
	}
	placeholders := make([]any, len(args))
	for i, arg := range args {
		switch arg := arg.(type) {
		case string:
			p := "#" + strconv.Itoa(len(u.names))
			u.names[p], placeholders[i] = arg, p
		case types.AttributeValue:
			p := ":" + strconv.Itoa(len(u.values))
			u.values[p], placeholders[i] = arg, p
		default:
			panic(fmt.Sprintf("dynamo: %T is neither a name nor a value", arg))
		}
	}
	return fmt.Sprintf(clause, placeholders...)
}

func section(keyword string, clauses []string) string {
	if len(clauses) == 0 {
		return ""
	}
	return keyword + strings.Join(clauses, ", ")
}

// apply sends the update, stamping the item's format. It returns the item as
// it now stands, whether or not the conditions held.
func (s *Store) apply(ctx context.Context, k item, u *update) (now item, applied bool, err error) {
	u.set("v = if_not_exists(v, %s)", num(format))
	expression := section("SET ", u.sets) + section(" REMOVE ", u.removes)
	in := &dynamodb.UpdateItemInput{
		TableName:                           s.table,
		Key:                                 k,
		UpdateExpression:                    &expression,
		ExpressionAttributeValues:           u.values,
		ReturnValues:                        types.ReturnValueAllNew,
		ReturnValuesOnConditionCheckFailure: types.ReturnValuesOnConditionCheckFailureAllOld,
	}
	if len(u.names) > 0 {
		in.ExpressionAttributeNames = u.names
	}
	if len(u.conditions) > 0 {
		in.ConditionExpression = new("(" + strings.Join(u.conditions, ") AND (") + ")")
	}
	op := storepolicy.Write
	if u.unrepeatable {
		op = storepolicy.WriteOnce
	}
	out, err := call(ctx, s, op, s.db.UpdateItem, in)
	if refused, ok := errors.AsType[*types.ConditionalCheckFailedException](err); ok {
		return refused.Item, false, checkFormat(refused.Item)
	}
	if err != nil {
		return nil, false, fmt.Errorf("update %s: %w", k.str("pk"), err)
	}
	return out.Attributes, true, checkFormat(out.Attributes)
}
