// Client keys, after internal/tenant/view.

/** What an operator can set. Null means no limit, any model, or no expiry. */
export interface ClientSettings {
  name: string;
  model: string | null;
  tokenLimitPerDay: number | null;
  tokenLimitPer5h: number | null;
  requestsPerMinute: number | null;
  maxConcurrent: number | null;
  monthlyBudgetUsd: number | null;
  expiryDate: string | null;
}

export interface QuotaWindow {
  used: number;
  limit: number | null;
}

export interface Client extends ClientSettings {
  id: string;
  /** Whole only from create and regenerate; otherwise a hint. */
  key: string;
  lastUsed: string | null;
  isExpired: boolean;
  usage: {
    day: QuotaWindow;
    fiveHours: QuotaWindow;
    month: { spentUsd: number; budgetUsd: number | null };
    inFlight: number;
    lifetimeRequests: number;
  };
}

export interface ClientPage {
  keys: Client[];
  total: number;
}
