package outcome

import (
	"net/http"
	"strings"
)

const statusOverloaded = 529

// LoopCode is the error code with which a Sluice refuses a request that it sent itself.
const LoopCode = "gateway_loop"

// meaning is what an error code or type stands for.
type meaning struct {
	status int   // that it has outside a 200
	kind   Kind  // empty where the status says enough
	scope  Scope // where that is not the kind's usual one
}

var (
	badRequest  = meaning{status: http.StatusBadRequest, kind: Caller}
	badKey      = meaning{status: http.StatusUnauthorized, kind: KeyRejected}
	notEntitled = meaning{status: http.StatusForbidden, kind: NotEntitled}
	throttled   = meaning{status: http.StatusTooManyRequests, kind: RateLimited}
	usedUp      = meaning{status: http.StatusTooManyRequests, kind: Exhausted}
	unfunded    = meaning{status: http.StatusTooManyRequests, kind: Unfunded}
	overloaded  = meaning{status: statusOverloaded, kind: Overloaded}
	serverFault = meaning{status: http.StatusInternalServerError, kind: Provider}
)

// codes holds every provider's codes that name one exact cause. They do not collide,
// and compatible servers borrow each other's, so there is one table.
var codes = map[string]meaning{
	// Z.AI. Most of what it sends as 429 is no rate limit.
	"1000": badKey, "1001": badKey, "1002": badKey, "1003": badKey, "1004": badKey, "1005": badKey,
	"1110": unfunded, "1111": unfunded, "1112": unfunded, "1121": unfunded, // the account is inactive or locked
	"1113": unfunded, // no balance, or outside the plan
	"1120": serverFault, "1200": serverFault, "1230": serverFault, "1234": serverFault,
	"1210": badRequest, "1211": badRequest, "1212": badRequest, "1213": badRequest, "1214": badRequest, "1215": badRequest,
	"1220": notEntitled,
	"1261": badRequest, // prompt too long
	"1301": badRequest, // content filter
	"1302": throttled,  // concurrency, which it counts for each model
	"1303": {http.StatusTooManyRequests, RateLimited, ScopeAccount},
	"1305": overloaded, "1312": overloaded,
	"1304": usedUp, "1308": usedUp, "1310": usedUp,
	"1316": usedUp, "1317": usedUp, "1318": usedUp, "1319": usedUp, "1320": usedUp, "1321": usedUp,
	"1309": unfunded, "1314": unfunded, // the plan has expired
	"1311": {status: http.StatusTooManyRequests, kind: NotEntitled}, // the model is not in the plan
	"1313": unfunded,                                                // restricted under the fair-use policy
	"1315": unfunded,                                                // the wrong type of key for this endpoint

	// Values of finish_reason that end a Chat answer in failure.
	"network_error":                 {status: http.StatusBadGateway, kind: Provider},
	"sensitive":                     badRequest,
	"model_context_window_exceeded": badRequest,
	"insufficient_system_resource":  overloaded,

	// Anthropic.
	"overloaded_error":             overloaded,
	"enforced_spend_limit_reached": usedUp,

	// OpenAI.
	"invalid_api_key":                   badKey,
	"account_deactivated":               badKey,
	"access_terminated":                 badKey,
	"insufficient_quota":                unfunded,
	"billing_not_active":                unfunded,
	"credit_balance_exhausted":          unfunded,
	"billing_hard_limit_reached":        usedUp,
	"organization_usage_limit_exceeded": usedUp,
	"usage_limit_reached":               usedUp,
	"quota_exceeded":                    usedUp, // from compatible servers
	"usage_not_included":                notEntitled,
	"server_is_overloaded":              overloaded,
	"vector_store_timeout":              serverFault,
	"context_length_exceeded":           badRequest,
	"previous_response_not_found":       badRequest,
	"data_residency_mismatch":           badRequest,
	"invalid_prompt":                    badRequest,
	"content_filter":                    badRequest,
	"empty_image_file":                  badRequest,
	"failed_to_download_image":          badRequest,
	"invalid_base64_image":              badRequest,
	"unsupported_image_media_type":      badRequest,

	// Gemini gives these as the reason in an error's details, under any status.
	"API_KEY_INVALID":    badKey,
	"API_KEY_EXPIRED":    badKey,
	"CONSUMER_SUSPENDED": unfunded,
	"BILLING_DISABLED":   unfunded,

	// Kimi.
	"invalid_authentication_error": badKey,
	"exceeded_current_quota_error": unfunded,
	"engine_overloaded_error":      overloaded,

	LoopCode: {http.StatusLoopDetected, Unfit, ScopeProvider},
}

// families are OpenAI's codes that come in many spellings, and keep gaining more.
var families = []struct {
	prefix, suffix string
	meaning
}{
	{"", "_spend_limit_exceeded", usedUp},
	{"", "_policy", badRequest},
	{"", "_policy_violation", badRequest},
	{"invalid_image", "", badRequest},
	{"image_", "", badRequest},
}

func exactMeaning(code string) (meaning, bool) {
	if known, ok := codes[code]; ok {
		return known, true
	}
	for _, f := range families {
		if strings.HasPrefix(code, f.prefix) && strings.HasSuffix(code, f.suffix) {
			return f.meaning, true
		}
	}
	return meaning{}, false
}

// types name a class of errors, within which a sentence may name the cause. Those
// without a kind are ones that compatible servers put on any error.
var types = map[string]meaning{
	"authentication_error":     badKey,
	"UNAUTHENTICATED":          badKey,
	"billing_error":            {status: http.StatusPaymentRequired, kind: Unfunded},
	"permission_error":         notEntitled,
	"PERMISSION_DENIED":        notEntitled,
	"access_terminated_error":  notEntitled,
	"request_too_large":        {status: http.StatusRequestEntityTooLarge, kind: Caller},
	"rate_limit_error":         throttled,
	"rate_limit_exceeded":      throttled,
	"rate_limit_reached_error": throttled,
	"RESOURCE_EXHAUSTED":       throttled,

	"invalid_request_error": {status: http.StatusBadRequest},
	"not_found_error":       {status: http.StatusNotFound},
	"model_not_found":       {status: http.StatusNotFound},
	"conflict_error":        {status: http.StatusConflict},
	"api_error":             {status: http.StatusInternalServerError},
	"server_error":          {status: http.StatusInternalServerError},
	"slow_down":             {status: http.StatusServiceUnavailable},
	"timeout_error":         {status: http.StatusGatewayTimeout},
}
