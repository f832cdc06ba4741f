/* What the three models share. docs/models.md says how to run them. */

/* Four replicas, of which one is faulty (src/membership/thresholds.ts). */
#define N              4
#define T              1
#define ONE_CORRECT    (T + 1)
#define MOSTLY_CORRECT (2 * T + 1)
#define QUORUM         ((N + T) / 2 + 1)

#define NONE 0

/* A set of replicas is a byte, with a bit for each. */
#define only(r)     (1 << (r))
#define has(set, r) (((set) >> (r)) & 1)
#define size(set)   (has(set, 0) + has(set, 1) + has(set, 2) + has(set, 3) + has(set, 4))

/* -DFLAW=NAME takes one rule out. Each model lists its flaws. */
#ifndef FLAW
#define FLAW NONE
#endif
#define broken(flaw) (FLAW == flaw)

/* A promise is a variable, so that SPIN names the one that is broken. */
#define promise(name, condition) name = (condition); assert(name)

/*
 * A situation that the search must come across, or the promises would hold for want of a test. The verifier
 * prints it when it first does. SPIN's own list of unreached statements does not look inside a d_step.
 */
#define witness(condition, text) \
  if \
  :: (condition) -> c_code { static int seen; if (!seen && !readtrail) printf("reached: %s\n", text); seen = 1; } \
  :: else \
  fi

/*
 * Progress. Some processes do what is sure to happen in the end, and the others do what only may happen: the
 * faulty replica's moves, and timers that run out too soon. Whenever none of the first kind can move, the goal
 * must hold, since the others may stay silent for ever. And no run may go on without end: the Judge rests on an
 * accept label, so SPIN reports every cycle. Together these need no assumption of fairness.
 */
bool progress = true;

/* -DSAFETY_ONLY is for a flaw that breaks progress too, and might be caught at that first. */
#ifndef SAFETY_ONLY
#define SAFETY_ONLY false
#endif

/* Processes 1 to 4 are of the first kind, in every model. */
#define busy (enabled(1) || enabled(2) || enabled(3) || enabled(4))
#define JUDGE(goal) \
  proctype Judge() { end: accept: atomic { !SAFETY_ONLY && !(goal) && !busy -> promise(progress, false) } }
