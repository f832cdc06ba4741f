/*
 * The committee executes a queue of calls, and the others audit it.
 *
 * Replicas 0 to 2 are correct, and replica 3 is faulty. Ordering is taken for granted, so there is one copy of
 * the replicated state.
 */
#include "common.pml"

/* Flaws that break safety. */
#define ONE_VOTE        1 /* t votes alike make a call final. */
#define ANY_BASE        2 /* A vote counts whatever state it was computed on. */
#define HASTY_ABORT     3 /* t+1 votes that differ abort a call. */
#define BLAME_SILENCE   4 /* A replica that has not voted is blamed. */
#define FORGIVE_MENDING 5 /* A wrong vote that was withdrawn is not blamed. */
#define TWO_SEATS       6 /* A seat may go to a replica that has one. */
#define NO_PATIENCE     7 /* An audit waits for no timer. */
/* Flaws that break progress. */
#define NO_TIMERS       8 /* Only votes that differ start an audit. */
#define NO_NEW_ATTEMPT  9 /* A replica whose forecast was wrong does not execute again. */
#define WAIT_FOR_ALL   10 /* Only n votes abort a call. */
#define RETRY          11 /* A call on which the votes differ is executed again, instead of being aborted. */

#define CALLS   2
#define CORRECT 3
#define FAULTY  3
#define ANYONE  15

/*
 * An effect is 1, 2, 3 or ABORTED. A chain stands for the hash of the effects so far, and has a digit for each.
 * A deterministic call's effect follows from the state that it runs on, and so from the chain.
 */
#define ABORTED               4
#define extend(chain, effect) (5 * (chain) + (effect))
#define resultOn(chain)       (1 + (chain) % 3)

bool erratic;                 /* The first call is nondeterministic, or overruns on some replicas. */
bool timely;                  /* Nothing is wrong, and no timer runs out. */
#define isErratic(call) (erratic && (call) == 0)

/* A nondeterministic call may have any effect. They are numbered in the order in which they first come up. */
byte highestEffect;
#define noteEffect(effect, call) highestEffect = (isErratic(call) && effect > highestEffect -> effect : highestEffect)

typedef Vote { byte base; byte effect };
typedef Votes { Vote on[CALLS] };

/* The replicated state. */
byte head;                    /* The first call that is not final, */
byte chain;                   /* and the effects below it. */
byte committee;
Votes ballot[N];
byte retracted[N];            /* The effects that it voted for the head and has withdrawn, as a set. */

/* Each correct replica's own. */
Votes forecast[CORRECT];      /* What it has executed, ahead of the log. */
byte executed[CORRECT];       /* The next call to execute, */
byte reached[CORRECT];        /* and the chain that it will run on. */
byte newAttempt;              /* Those whose next vote withdraws earlier ones. */

/* What the adversary has used up. Unbounded, it would have runs without end. */
byte votesLeft = 2;           /* Two on the first call, and one on the second. */
bool reseated;
bool lied;                    /* For the promises: it has voted for a wrong effect of the head. */

bool vouchedFor = true;       /* A call is aborted, or gets an effect that a correct replica computed. */
bool rightEffect = true;      /* A deterministic call gets the effect that it has on the final state. */
bool fairBlame = true;        /* No correct replica is blamed for a deterministic call. */
bool liarUnseated = true;     /* A member that lies about a deterministic call loses its seat. */
bool fullCommittee = true;    /* The committee has t+1 members. */
bool frugal = true;           /* While nothing is wrong, only the committee executes. */

/* Scratch space within one step, and no part of the state. */
hidden byte i, k, e;

/* ---- Ballots (execution/ballot.ts) ---- */

#define voteOf(r) (ballot[r].on[head].base == chain || broken(ANY_BASE) -> ballot[r].on[head].effect : NONE)

inline erase(vote) { vote.base = 0; vote.effect = NONE }

inline withdraw(r) {
  if
  :: voteOf(r) != NONE && !broken(FORGIVE_MENDING) -> retracted[r] = retracted[r] | only(voteOf(r))
  :: else
  fi;
  for (k : 0 .. CALLS - 1) { erase(ballot[r].on[k]) };
  skip
}

/* Its votes that are still under way are lost. They could not count. */
inline startOver(r) {
  for (k : 0 .. CALLS - 1) { erase(forecast[r].on[k]) };
  executed[r] = head;
  reached[r] = chain;
  newAttempt = (head < CALLS && ballot[r].on[head].effect != NONE -> newAttempt | only(r) : newAttempt & ~only(r))
}

/* ---- The committee (execution/committee.ts) ---- */

/* The source prefers one that has not lost a seat before. Here any candidate may get it. */
#define canSit(r, candidates) (has(candidates, r) && (!has(committee, r) || broken(TWO_SEATS)))
inline dismiss(member, candidates) {
  if
  :: canSit(0, candidates) -> successor = 0
  :: canSit(1, candidates) -> successor = 1
  :: canSit(2, candidates) -> successor = 2
  :: canSit(3, candidates) -> successor = 3
  fi;
  printf("r%d takes the seat of r%d\n", successor, member);
  committee = (committee & ~only(member)) | only(successor);
  successor = 0;
  promise(fullCommittee, size(committee) == ONE_CORRECT)
}

/* ---- The count (execution/count.ts, execution/settlement.ts) ---- */

#define ALIKE_NEEDED (broken(ONE_VOTE) -> T : ONE_CORRECT)
#define ABORT_AT     (broken(HASTY_ABORT) -> ONE_CORRECT : (broken(WAIT_FOR_ALL) -> N : N - T))

byte camp[ABORTED];           /* By effect: who has voted that for the head. camp[NONE] are those without a vote. */
#define voters (camp[1] | camp[2] | camp[3])

inline formCamps() {
  for (e : 0 .. 3) { camp[e] = 0 };
  for (i : 0 .. N - 1) {
    if
    :: head < CALLS -> e = voteOf(i); camp[e] = camp[e] | only(i)
    :: else
    fi
  };
  skip
}

/* It has voted for another effect than the verdict, even if it took that back. */
#define isWrong(r) (((has(voters, r) || broken(BLAME_SILENCE)) && !has(camp[verdict], r)) || \
                    (retracted[r] & ~only(verdict)) != 0)

inline blameOthers() {
  blameless = !isWrong(0) | !isWrong(1) << 1 | !isWrong(2) << 2 | !isWrong(3) << 3;
  for (n : 0 .. N - 1) {
    if
    :: !has(blameless, n) ->
       printf("r%d is blamed\n", n);
       promise(fairBlame, n == FAULTY || isErratic(head));
       witness(n != FAULTY, "a correct replica is blamed for a nondeterministic call");
       witness(has(camp[verdict], n), "a replica that mended its vote is blamed");
       /* The seat goes to one that voted for the verdict, or else to any that is not blamed. */
       heirs = (blameless & camp[verdict] & ~committee -> blameless & camp[verdict] : blameless);
       if
       :: has(committee, n) && heirs & ~committee -> dismiss(n, heirs)
       :: else
       fi
    :: else
    fi
  };
  witness(lied && !has(blameless, FAULTY), "a lie about a deterministic call is found out");
  promise(liarUnseated, !lied || !has(committee, FAULTY));
  n = 0; blameless = 0; heirs = 0
}

/* The head has become final. */
inline passHead() {
  for (i : 0 .. N - 1) { erase(ballot[i].on[head]); retracted[i] = 0 };
  /* Nothing reads these again, and forgetting them keeps the search small. */
  for (i : 0 .. CORRECT - 1) { erase(forecast[i].on[head]) };
  chain = extend(chain, verdict);
  head++;
  votesLeft = 1; lied = false; highestEffect = 0; verdict = NONE;
  if
  :: head == CALLS -> for (i : 0 .. CORRECT - 1) { startOver(i) }
  :: else
  fi;
  formCamps()
}

#define wins(effect) (size(camp[effect]) >= ALIKE_NEEDED)

/* It runs at the end of a position, which may hold any number of votes. */
proctype Count() {
  byte verdict, blameless, heirs, successor, n;
end:
  do
  :: atomic {
       if
       :: wins(1) -> verdict = 1
       :: wins(2) -> verdict = 2
       :: wins(3) -> verdict = 3
       :: !wins(1) && !wins(2) && !wins(3) && size(voters) >= ABORT_AT -> verdict = ABORTED
       fi;
       if
#if broken(RETRY)
       :: verdict == ABORTED ->
          d_step {
            for (i : 0 .. CORRECT - 1) { erase(ballot[i].on[head]); startOver(i) };
            verdict = NONE;
            formCamps()
          }
#endif
       :: else ->
          printf("Call %d is final with effect %d\n", head, verdict);
          witness(timely && head == CALLS - 1, "the committee alone settles every call");
          promise(vouchedFor, verdict == ABORTED || camp[verdict] != only(FAULTY));
          promise(rightEffect, isErratic(head) || verdict == resultOn(chain));
          if
          :: verdict != ABORTED -> blameOthers()
          :: else -> witness(true, "a call is aborted")
          fi;
          d_step { passHead() }
       fi
     }
  od
}

/* ---- What is sure to happen (execution/forecast.ts, replica/voter.ts, replica/auditor.ts) ---- */

/* The grounds for an audit: the members' votes differ, or one is missing and a timer runs out. */
#define membersDiffer ((committee & voters) == committee && \
                       (committee & ~camp[1]) && (committee & ~camp[2]) && (committee & ~camp[3]))
#define memberIsLate  ((committee & voters) != committee && (!timely || broken(NO_PATIENCE)) && !broken(NO_TIMERS))
#define audits(r)     (executed[r] == head && (membersDiffer || memberIsLate))

inline execute(r, result) {
  printf("r%d executes call %d on chain %d, with effect %d\n", r, executed[r], reached[r], result);
  promise(frugal, !timely || has(committee, r));
  witness(executed[r] > head, "a replica executes ahead of the log");
  witness(!has(committee, r) && audits(r) && membersDiffer, "members differ, and another replica audits");
  witness(!has(committee, r) && audits(r) && memberIsLate, "a member is late, and another replica audits");
  forecast[r].on[executed[r]].base = reached[r];
  forecast[r].on[executed[r]].effect = result;
  reached[r] = extend(reached[r], forecast[r].on[executed[r]].effect);
  noteEffect(forecast[r].on[executed[r]].effect, executed[r]);
  executed[r]++
}

#define EXECUTE_IF(r, reason) \
  :: d_step { (reason) && !isErratic(executed[r]) -> execute(r, resultOn(reached[r])) } \
  :: d_step { (reason) && isErratic(executed[r]) -> execute(r, 1) } \
  :: d_step { (reason) && isErratic(executed[r]) && highestEffect >= 1 -> execute(r, 2) } \
  :: d_step { (reason) && isErratic(executed[r]) && highestEffect >= 2 -> execute(r, 3) }

#define hasVoteToSend(r, call) (call >= head && call < executed[r] && \
                                (has(newAttempt, r) || ballot[r].on[call].effect == NONE))

inline orderVote(r, call) {
  printf("The vote of r%d on call %d is ordered\n", r, call);
  if
  :: has(newAttempt, r) -> withdraw(r); newAttempt = newAttempt & ~only(r)
  :: else
  fi;
  ballot[r].on[call].base = forecast[r].on[call].base;
  ballot[r].on[call].effect = forecast[r].on[call].effect;
  formCamps()
}

/* The log has passed its forecast, or gone another way. */
#define isOutdated(r) (executed[r] < head || (executed[r] == head -> reached[r] : forecast[r].on[head].base) != chain)

/* One that is behind the head discards its forecast first. Executing on would give nothing new. */
#define hasWork(r)    (head <= executed[r] && executed[r] < CALLS)

proctype Replica(byte me) {
end:
  do
  EXECUTE_IF(me, hasWork(me) && (has(committee, me) || audits(me)))

  /* Its votes may be ordered in any order. */
  :: d_step { hasVoteToSend(me, 0) -> orderVote(me, 0) }
  :: d_step { hasVoteToSend(me, 1) -> orderVote(me, 1) }

  :: d_step { head < CALLS && isOutdated(me) && (executed[me] <= head || !broken(NO_NEW_ATTEMPT)) ->
              printf("r%d discards its forecast\n", me);
              witness(ballot[me].on[head].effect != NONE, "a vote in the log was computed on the wrong state");
              startOver(me) }
  od
}

/* ---- What may happen ---- */

/* One that lags may take itself for a member, and execute what it need not. */
proctype Laggard(byte me) {
end:
  do
  EXECUTE_IF(me, hasWork(me) && !timely)
  od
}

inline vote(result) {
  printf("r3 votes %d on call %d\n", result, head);
  withdraw(FAULTY);
  ballot[FAULTY].on[head].base = chain;
  ballot[FAULTY].on[head].effect = result;
  lied = lied || (!isErratic(head) && result != NONE && result != resultOn(chain));
  noteEffect(result, head);
  votesLeft--;
  formCamps()
}

#define mayVote(result) (head < CALLS && votesLeft > 0 && voteOf(FAULTY) != result && \
                         (!isErratic(head) || result <= highestEffect + 1))

proctype Adversary() {
  byte member, successor;
end:
  do
  /* The faulty replica votes anything, and changes its vote or takes it back. */
  :: d_step { mayVote(1) -> vote(1) }
  :: d_step { mayVote(2) -> vote(2) }
  :: d_step { mayVote(3) -> vote(3) }
  :: d_step { mayVote(NONE) -> vote(NONE) }

  /* t+1 call a member overdue, rightly or not, and one of them takes its seat.
     During the first call that would only give one of the first committees, under other names. */
  :: atomic {
       0 < head && head < CALLS && !reseated && !timely;
       if
       :: has(committee, 0) -> member = 0
       :: has(committee, 1) -> member = 1
       :: has(committee, 2) -> member = 2
       :: has(committee, 3) -> member = 3
       fi;
       printf("r%d is overdue\n", member);
       dismiss(member, ANYONE);
       member = 0;
       reseated = true
     }
  od
}

JUDGE(head == CALLS)

init {
  atomic {
    if
    :: committee = only(0) | only(1); timely = true
    :: committee = only(0) | only(FAULTY)
    :: committee = only(0) | only(1)
    fi;
    if
    :: true
    :: !timely -> erratic = true; printf("Call 0 is nondeterministic\n")
    fi;
    printf("The committee is r0 and r%d\n", (has(committee, 1) -> 1 : 3));
    d_step { formCamps() };
    run Replica(0); run Replica(1); run Replica(2); run Count();
    run Laggard(0); run Laggard(1); run Laggard(2); run Adversary(); run Judge()
  }
}
