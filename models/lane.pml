/*
 * One epoch of the signed lane, and the recovery that closes it.
 *
 * Replicas 0 to 2 are correct, and replica 3 is faulty. What a replica has sent stays in the global state,
 * and any other may act on it at any later time, or never unless it comes from a correct replica.
 */
#include "common.pml"

/* Flaws that break safety. */
#define SMALL_QUORUM      1 /* q-1 echoes make a certificate. */
#define ECHO_TWICE        2 /* A replica echoes a second batch in one slot. */
#define ECHO_AFTER_STOP   3 /* A replica goes on echoing after its statement. */
#define DELIVER_AT_COMMIT 4 /* Committing a slot delivers that slot, not the one before. */
#define ONE_VOUCHER       5 /* One statement is enough to vouch for the last slot. */
#define EASY_COMPLAINT    6 /* t complaints make the others join. */
/* Flaws that break progress. */
#define NO_JOINING        7 /* t+1 complaints do not make the others join. */
#define SILENT_ON_ECHO    8 /* A statement leaves out what was echoed after the last commit. */
#define NO_EMPTY_SLOT     9 /* The leader proposes nothing after the last request. */

/* Progress takes two, since only the next slot delivers a batch. */
#ifndef SLOTS
#define SLOTS 3
#endif
#define CORRECT 3
#define FAULTY  3

/*
 * A batch is a number that stands for its hash. Each slot has four: a, b and c are named in the order in which
 * they are first echoed, and d is one that no correct replica has seen. A client's request is in slot 1.
 */
#define batch(slot, letter) (4 * (slot) + (letter) + 1)
#define slotOf(b)           (((b) - 1) / 4)
#define letterOf(b)         (((b) - 1) % 4)
#define named(b)            slotOf(b), 'a' + letterOf(b)
#define START               batch(0, 0)
#define UNSEEN              3
#define BATCHES             batch(SLOTS + 2, 0)
#define CLOSING             255

byte leader;
bool timely;              /* The leader is correct, and no timer runs out. */
byte parent[BATCHES];
byte echoes[BATCHES];     /* How many correct replicas have stored and echoed it. */
byte complainers;
byte stopped;
bool news;                /* A statement has just been made. */
bool closed;

byte tip[CORRECT] = START; /* The highest committed batch. */
byte backed[CORRECT];      /* What it has echoed for the next slot. */
byte position[CORRECT];    /* How much it has delivered. */

typedef Statement { byte committed; byte echoed };
Statement statement[N];
byte listers;             /* Those whose statements list the request as pending. */

byte lastBatch;           /* What agreement has decided: the epoch's last slot, */
bool listed;              /* and whether the request follows it. */

byte ledger[SLOTS + 2];   /* For the promises: what was first delivered at each position. */
byte served;              /* For the promises: those that have delivered the request. */

bool sameOrder = true;    /* Correct replicas deliver the same at each position, the closing included. */
bool nothingInvented = true; /* The last slot holds a batch that a correct replica has checked. */
bool leaderKept = true;   /* The faulty replica cannot depose a timely leader. */

/* In the end all have delivered the request, and as much as each other, and none is left in a recovery. */
#define settled (size(served) == CORRECT && position[0] == position[1] && position[1] == position[2] && \
                 (stopped == 0 || closed))

/* Scratch space within one step, and no part of the state. */
hidden byte k, at, goal, lowest, highest;

/* ---- The chain (chain.ts) ---- */

#define height(r)     slotOf(tip[r])
#define ECHOES_NEEDED (broken(SMALL_QUORUM) -> QUORUM - 1 : QUORUM)

inline deliver(r, what) {
  if
  :: what == CLOSING -> printf("r%d delivers the closing\n", r)
  :: else -> printf("r%d delivers %d%c\n", r, named(what))
  fi;
  promise(sameOrder, ledger[position[r]] == NONE || ledger[position[r]] == what);
  ledger[position[r]] = what;
  position[r]++;
  if
  :: what != CLOSING || listed -> served = served | only(r)
  :: else
  fi;
  witness(timely && size(served) == CORRECT, "the lane alone delivers the request")
}

/* Commits the path up to that batch. Committing a slot delivers the one before it. */
inline commit(r, target) {
  goal = target;
  do
  :: height(r) < slotOf(goal) ->
     at = goal;
     do
     :: slotOf(at) > height(r) + 1 -> at = parent[at]
     :: else -> break
     od;
     printf("r%d commits %d%c\n", r, named(at));
     witness(backed[r] != NONE && backed[r] != at, "a replica commits another batch than it echoed");
#if broken(DELIVER_AT_COMMIT)
     deliver(r, at);
#else
     if
     :: tip[r] != START -> deliver(r, tip[r])
     :: else
     fi;
#endif
     tip[r] = at;
     backed[r] = NONE
  :: else -> break
  od;
  skip
}

/* ---- The lane (lanes/proposer.ts, lanes/follower.ts, lanes/signed.ts) ---- */

#define mayEcho(r) (!closed && height(r) < SLOTS && \
                    (backed[r] == NONE || broken(ECHO_TWICE)) && (!has(stopped, r) || broken(ECHO_AFTER_STOP)))
#define mayCommit(r, b) (!closed && slotOf(b) > height(r))
#define next(r, letter) batch(height(r) + 1, letter)
#define fits(r, b)      (b > backed[r] && (echoes[b] == 0 || parent[b] == tip[r]))

inline echo(r, b) {
  printf("r%d echoes %d%c\n", r, named(b));
  parent[b] = tip[r];
  echoes[b]++;
  backed[r] = b
}

/* ---- Complaints (epoch.ts) ---- */

#define mayComplain(r) (!has(complainers, r) && lastBatch == NONE)
#define mayStop(r)     (has(complainers, r) && !has(stopped, r) && lastBatch == NONE)
#define JOIN_AT        (broken(EASY_COMPLAINT) -> T : ONE_CORRECT)

inline complain(r) {
  printf("r%d complains\n", r);
  promise(leaderKept, !timely);
  complainers = complainers | only(r)
}

inline stop(r) {
  printf("r%d stops, having committed %d%c\n", r, named(tip[r]));
  stopped = stopped | only(r);
  news = true;
  listers = listers | (has(served, r) -> 0 : only(r));
  statement[r].committed = tip[r];
  statement[r].echoed = (broken(SILENT_ON_ECHO) -> NONE : backed[r])
}

/* ---- Recovery (recovery/last-slot.ts, ending.ts) ---- */

#define VOUCHERS_NEEDED (broken(ONE_VOUCHER) -> 1 : ONE_CORRECT)
#define vouches(a)      (has(authors, a) && (statement[a].committed == at || statement[a].echoed == at))
#define consents(a)     (has(authors, a) && \
                         (statement[a].committed == at || slotOf(statement[a].committed) < slotOf(at)))

/*
 * The highest batch that t+1 of the authors vouch for and q do not contradict, or NONE.
 * If two in one slot qualify, their hashes decide, so either may win.
 */
inline findLastSlot() {
  lowest = NONE;
  highest = NONE;
  at = BATCHES - 1;
  do
  :: at >= START && (highest == NONE || slotOf(at) == slotOf(highest)) ->
     if
     :: (at == START || vouches(0) + vouches(1) + vouches(2) + vouches(3) >= VOUCHERS_NEEDED) &&
        consents(0) + consents(1) + consents(2) + consents(3) >= QUORUM ->
        highest = (highest == NONE -> at : highest);
        lowest = at
     :: else
     fi;
     at--
  :: else -> break
  od;
  skip
}

/* Validated agreement, as one step. It accepts only statements that settle the last slot. */
inline decide() {
  d_step { findLastSlot(); lastBatch = highest; rival = lowest };
  if
  :: rival != lastBatch -> lastBatch = rival; witness(true, "two batches qualify for the last slot")
  :: true
  fi;
  d_step {
    if
    :: lastBatch != NONE ->
       printf("Agreement picks %d statements. The last slot is %d%c.\n", size(authors), named(lastBatch));
       promise(nothingInvented, lastBatch == START || echoes[lastBatch] != 0);
       witness(lastBatch != START && echoes[lastBatch] + T < QUORUM, "the last slot can have no certificate");
       witness(lastBatch == START, "no slot is delivered");
       witness(slotOf(lastBatch) == SLOTS, "every slot is delivered");
       witness(!has(authors, FAULTY), "agreement does without the faulty replica");
       witness(size(stopped) < CORRECT, "agreement decides while a correct replica still echoes");
       listed = (listers & authors) != 0;
       /* Nothing reads these again, and forgetting them keeps the search small. */
       for (k : 0 .. CORRECT - 1) { statement[k].committed = NONE; statement[k].echoed = NONE };
       listers = 0;
       complainers = 0
    :: else
    fi;
    statement[FAULTY].committed = NONE;
    statement[FAULTY].echoed = NONE;
    authors = 0;
    rival = NONE
  }
}

/* Any batch of that slot that a correct replica has echoed, or one that none has seen. */
inline pick(b, slot) {
  if
  :: echoes[batch(slot, 0)] != 0 -> b = batch(slot, 0)
  :: echoes[batch(slot, 1)] != 0 -> b = batch(slot, 1)
  :: echoes[batch(slot, 2)] != 0 -> b = batch(slot, 2)
  :: b = batch(slot, UNSEEN)
  fi
}

/* The faulty replica signs any statement, and proposes that with any others. */
inline forge() {
  select (n : 0 .. SLOTS);
  if
  :: n == 0 -> statement[FAULTY].committed = START
  :: n > 0 -> pick(statement[FAULTY].committed, n)
  fi;
  pick(statement[FAULTY].echoed, n + 1);
  printf("r3 states that it committed %d%c and echoed %d%c\n",
         named(statement[FAULTY].committed), named(statement[FAULTY].echoed));
  if
  :: authors = stopped | only(FAULTY)
  :: size(stopped) == CORRECT -> select (n : 0 .. 2); authors = (stopped - only(n)) | only(FAULTY)
  fi;
  n = 0
}

/* Fetches what it lacks from the log of a replica that echoed the last batch, and ends the epoch. */
inline close(r) {
  witness(height(r) > slotOf(lastBatch), "a committed tip is left out");
  witness(height(r) == slotOf(lastBatch) && tip[r] != lastBatch, "a committed batch loses the last slot");
  witness(height(r) + 1 < slotOf(lastBatch), "a replica fetches slots to close the epoch");
  if
  :: lastBatch != START && height(r) <= slotOf(lastBatch) ->
     commit(r, parent[lastBatch]);
#if broken(DELIVER_AT_COMMIT)
     if
     :: tip[r] != lastBatch -> deliver(r, lastBatch)
     :: else
     fi
#else
     if
     :: tip[r] != START && height(r) < slotOf(lastBatch) -> deliver(r, tip[r])
     :: else
     fi;
     deliver(r, lastBatch)
#endif
  :: else
  fi;
  deliver(r, CLOSING)
}

/* ---- What is sure to happen ---- */

#define hasWork(r) (height(r) == 0 || !broken(NO_EMPTY_SLOT))
#define peer(n)    ((me + n) % CORRECT)

proctype Replica(byte me) provided (!news) {
end:
  do
  /* A correct leader proposes, and counts the echoes. The others echo what it proposed. */
  :: d_step { leader != FAULTY && mayEcho(me) && fits(me, next(me, 0)) &&
              (me == leader -> hasWork(me) : echoes[next(me, 0)] != 0) -> echo(me, next(me, 0)) }
  :: d_step { me == leader && !closed && echoes[backed[me]] >= ECHOES_NEEDED -> commit(me, backed[me]) }

  /* Certificates come from the leader, or from any peer that is ahead (catch-up.ts). */
  :: d_step { mayCommit(me, tip[peer(1)]) -> commit(me, tip[peer(1)]) }
  :: d_step { mayCommit(me, tip[peer(2)]) -> commit(me, tip[peer(2)]) }

  /* The request has waited too long (watch.ts), or others have complained. */
  :: d_step { mayComplain(me) && !timely && !has(served, me) && me != leader -> complain(me) }
  :: d_step { mayComplain(me) && size(complainers) >= JOIN_AT && !broken(NO_JOINING) -> complain(me) }
  :: d_step { mayStop(me) && size(complainers) >= MOSTLY_CORRECT -> stop(me) }
  od
}

/*
 * The decision depends only on the statements, and closing only takes a replica out of the lane. So no outcome is
 * lost if agreement decides right after a statement, and if all close at once, however much later.
 */
proctype Recovery() {
  byte authors, rival, n;
end:
  do
  :: atomic {
       news;
       if
       :: size(stopped) + T >= QUORUM -> forge(); decide()
       :: true
       fi;
       /* Agreement is sure to end once every correct replica can propose, perhaps without a faulty statement. */
       if
       :: lastBatch == NONE && size(stopped) == CORRECT -> authors = stopped; decide()
       :: else
       fi;
       news = false
     }
  :: d_step { lastBatch != NONE && !closed -> for (n : 0 .. CORRECT - 1) { close(n) }; closed = true }
  od
}

/* ---- What may happen: the faulty replica, and timers that run out too soon ---- */

#define isNamed(b)   (letterOf(b) == 0 || echoes[b - 1] != 0)
#define isOffered(b) (leader == FAULTY && mayEcho(r) && fits(r, b) && isNamed(b))
#define isShown(b)   ((leader == FAULTY || leader == r) && mayCommit(r, b) && echoes[b] + T >= ECHOES_NEEDED)

/* What it does to one replica. Its own echo or complaint, the "+ T", counts only where it chooses to send it. */
proctype Adversary(byte r) provided (!news) {
end:
  do
  /* As leader it proposes anything to anyone. */
  :: d_step { isOffered(next(r, 0)) -> echo(r, next(r, 0)) }
  :: d_step { isOffered(next(r, 1)) -> echo(r, next(r, 1)) }
  :: d_step { isOffered(next(r, 2)) -> echo(r, next(r, 2)) }

  /* It completes a certificate. One for a later slot would do no more than several of these.
     Batch c never gets one: a and b have taken the other replicas' echoes. */
  :: d_step { isShown(next(r, 0)) -> commit(r, next(r, 0)) }
  :: d_step { isShown(next(r, 1)) -> commit(r, next(r, 1)) }

  :: d_step { mayComplain(r) && (!timely || size(complainers) + T >= JOIN_AT) -> complain(r) }
  :: d_step { mayStop(r) && size(complainers) + T >= MOSTLY_CORRECT -> stop(r) }
  od
}

JUDGE(settled)

init {
  atomic {
    if
    :: leader = 0; timely = true
    :: leader = FAULTY
    :: leader = 0
    fi;
    printf("r%d leads\n", leader);
    run Replica(0); run Replica(1); run Replica(2); run Recovery();
    run Adversary(0); run Adversary(1); run Adversary(2); run Judge()
  }
}
