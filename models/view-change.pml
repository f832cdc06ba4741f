/*
 * One change of view, in which replica 4 replaces replica 3: the new coin keys, the old view's last position, the
 * link, and the start of the new view. Meanwhile one client writes, and another then reads.
 *
 * The faulty replica is 2, which stays, or 3, which leaves. Each view's ordering is taken for granted, as far as
 * its members still take part.
 */
#include "common.pml"

/* Flaws that break safety. */
#define ONE_DEALER       1 /* t complete dealings make the new key. */
#define NO_DISCLOSURE    2 /* n-t acknowledgements complete a dealing. */
#define EAGER_DISCLOSURE 3 /* A dealer discloses t+1 shares. */
#define LONE_SIGNER      4 /* t signatures make a link. */
#define SMALL_LINK       5 /* t+1 signatures make a link. */
#define READ_AFTER_END   6 /* A replica answers fast reads after the view's last position. */
#define WRITE_AFTER_END  7 /* A replica executes what the old view orders after its last position. */
/* Flaws that break progress. */
#define WAIT_FOR_ALL     8 /* Only n acknowledgements complete a dealing. */
#define LEAVE_AT_END     9 /* A replica stops ordering once it has executed the last position. */
#define NO_TRANSFER     10 /* A member that missed the last position does not fetch the state. */
#define KEEP_THE_LINK   11 /* A replica does not pass the link on. */

#define REPLICAS 5
#define LEAVER   3
#define JOINER   4
#define OLD      15 /* Replicas 0, 1, 2 and 3. */
#define NEW      23 /* Replicas 0, 1, 2 and 4. */

byte faulty;
#define correct(set)     ((set) & ~only(faulty))
#define faultyIn(set)    has(set, faulty)
#define includes(set, members) (((set) & (members)) == (members))
#define add(set, r)      set = set | only(r)

/* The change under way, in the replicated state. The arrays are by dealer. */
byte dealt;
byte acknowledgers[N];
byte disclosed[N];
byte complete;
bool joinerReady;
bool lastOrdered;      /* The old view has ordered its last position, which names the new view. */

/* The handover: which correct replicas have done what. */
byte ended;            /* It has the state of the last position, executed or fetched. */
byte signers;          /* It has signed that checkpoint. */
byte linked;           /* It has the link, and has erased its retired secrets. */
byte entered;          /* It has left the old view for the new. */

/* The write, and the read that begins once the write has been answered. */
bool orderedInOld;     /* After the last position. */
byte committers;       /* In the new view. */
bool orderedInNew;
byte writers;          /* It has executed the write, and replied. */
bool answered;
byte staleOld, staleNew; /* It has answered the read without the write, as a member of that view. */

bool keysForAll = true;   /* Each correct new member has a good share of every dealing in the new key. */
bool coinSecret = true;   /* The faulty replica cannot toss the new coin by itself. */
bool oneChain = true;     /* Nobody accepts a link that correct replicas have not signed. */
bool writeKept = true;    /* A write that has been answered is in the new view's history. */
bool freshRead = true;    /* No read misses a write that was answered before it began. */

/* Scratch space within one step, and no part of the state. */
hidden byte d, hasSecret;

/* ---- Coin keys (services/membership/key-making.ts, replica/key-maker.ts) ---- */

#define withoutKey(dealer) (NEW & ~acknowledgers[dealer] & ~disclosed[dealer])
#define isOpen(dealer)     (!lastOrdered && has(dealt, dealer))
#define mayAcknowledge(holder, dealer) (isOpen(dealer) && has(NEW, holder) && !has(acknowledgers[dealer], holder) && \
                                        !has(complete, dealer))
#define MOST_DISCLOSED     (broken(EAGER_DISCLOSURE) -> T + 1 : T)
#define mayDisclose(dealer) (isOpen(dealer) && !has(complete, dealer) && withoutKey(dealer) != 0 && \
                             size(withoutKey(dealer)) <= MOST_DISCLOSED && !broken(WAIT_FOR_ALL))
#define DEALERS_NEEDED     (broken(ONE_DEALER) -> T : ONE_CORRECT)

/* The first t+1 complete dealings make the key, so later ones need no record. */
inline review(dealer) {
  if
  :: size(complete) < DEALERS_NEEDED &&
     size(withoutKey(dealer)) <= (broken(NO_DISCLOSURE) -> T : 0) -> add(complete, dealer)
  :: else
  fi;
  advanceChange()
}

/* execution/view-change.ts, services/membership/readiness.ts */
inline advanceChange() {
  if
  :: size(complete) == DEALERS_NEEDED && joinerReady ->
     printf("The old view orders its last position\n");
     hasSecret = false;
     for (d : 0 .. N - 1) {
       if
       :: has(complete, d) && d == faulty ->
          /* Nobody can tell that a share is good but its holder, unless it is disclosed. */
          promise(keysForAll, correct(withoutKey(d)) == 0);
          witness(correct(disclosed[d]) != 0, "the faulty dealer has to disclose a correct member's share")
       :: has(complete, d) && d != faulty ->
          /* A toss takes 2t+1 shares. */
          hasSecret = hasSecret || size(disclosed[d] | (NEW & only(faulty))) < MOSTLY_CORRECT
       :: else
       fi;
       /* Nothing reads these again, and forgetting them keeps the search small. */
       acknowledgers[d] = 0;
       disclosed[d] = 0
     };
     promise(coinSecret, hasSecret);
     dealt = 0;
     complete = 0;
     lastOrdered = true
  :: else
  fi
}

inline deal(dealer) {
  printf("r%d deals\n", dealer);
  add(dealt, dealer)
}

inline acknowledge(holder, dealer) {
  printf("r%d acknowledges the share from r%d\n", holder, dealer);
  add(acknowledgers[dealer], holder);
  joinerReady = joinerReady || holder == JOINER;
  review(dealer)
}

/* A disclosure that is short, long or false changes nothing but that its dealer is named a cheat. */
inline disclose(dealer) {
  printf("r%d discloses the other shares\n", dealer);
  disclosed[dealer] = withoutKey(dealer);
  review(dealer)
}

/* ---- The handover (replica/checkpointer.ts, membership/view-chain.ts, replica/replica.ts) ---- */

#define SIGNERS_NEEDED (broken(LONE_SIGNER) -> T : (broken(SMALL_LINK) -> ONE_CORRECT : QUORUM))

/* A member orders in the old view until it has both the link and the last state. */
#define hasLeft         (broken(LEAVE_AT_END) -> ended : ended & linked)
#define ordersInOld(r)  (has(OLD, r) && !has(hasLeft, r))
#define mayEnd(r)       (lastOrdered && has(OLD, r) && !has(ended, r))
#define mayLink(r)      (has(ended & OLD, r) && !has(linked, r))

inline executeLast(r) {
  printf("r%d executes the last position\n", r);
  witness(has(linked, r), "a replica has the link before the last position");
  add(ended, r)
}

inline takeLink(r) {
  printf("r%d has the link\n", r);
  add(linked, r)
}

/* ---- The clients (execution/executor.ts, replica/fast-reads.ts) ---- */

#define executesVoid(r)  (broken(WRITE_AFTER_END) && orderedInOld && has(ended & OLD, r) && ordersInOld(r))
#define answersInOld(r)  (ordersInOld(r) && (!has(ended, r) || broken(READ_AFTER_END)))
/* One that has committed the write makes the read wait for it. */
#define answersInNew(r)  (has(entered, r) && !has(committers, r))
#define isStale(r, set)  (answered && !has(writers, r) && !has(set, r))

inline commitWrite(r) {
  printf("r%d commits the write in the new view\n", r);
  add(committers, r)
}

inline deliverWrite() {
  printf("The new view can deliver the write\n");
  orderedInNew = true
}

inline answerWrite() {
  printf("The writer has its t+1 replies\n");
  promise(writeKept, orderedInNew);
  witness(orderedInOld, "both views order the write");
  witness(!includes(ended, correct(OLD)), "the new view answers while an old member has not ended");
  answered = true
}

inline answerStale(r, set, view) {
  printf("r%d answers the read without the write\n", r);
  add(set, r);
  witness(view == OLD, "a member of the old view answers the read without the write");
  witness(view == NEW, "a member of the new view answers the read without the write");
  promise(freshRead, size(set) + faultyIn(view) < QUORUM)
}

/* ---- What is sure to happen ---- */

#define ACKNOWLEDGE(dealer) :: d_step { dealer != faulty && mayAcknowledge(me, dealer) -> acknowledge(me, dealer) }

proctype Replica(byte me) {
end:
  do
  :: d_step { !lastOrdered && has(OLD & ~dealt, me) -> deal(me) }
  ACKNOWLEDGE(0)
  ACKNOWLEDGE(1)
  ACKNOWLEDGE(2)
  ACKNOWLEDGE(3)
  :: d_step { me != JOINER && mayDisclose(me) -> disclose(me) }
  :: d_step { me == JOINER && !joinerReady -> printf("r4 has caught up\n"); joinerReady = true; advanceChange() }

  /* Ordering is sure to bring it there only while all correct members take part. */
  :: d_step { mayEnd(me) && hasLeft == 0 -> executeLast(me) }
  :: d_step { has(ended & OLD & ~signers & ~linked, me) -> printf("r%d signs\n", me); add(signers, me) }
  /* A replica that has the link sends its signature no more, but the link itself. */
  :: d_step { mayLink(me) && size(signers & ~linked) >= SIGNERS_NEEDED -> takeLink(me) }
  :: d_step { !has(linked, me) && linked != 0 && !broken(KEEP_THE_LINK) -> takeLink(me) }

  /* The leaver may have been stopped, so only a new member is sure to be a donor. The link certifies its state. */
  :: d_step { has(NEW & linked & ~ended, me) && (NEW & linked & ended) != 0 && (me == JOINER || !broken(NO_TRANSFER)) ->
              printf("r%d fetches the state\n", me);
              witness(me != JOINER, "an old member is left behind, and fetches the state");
              add(ended, me) }
  :: d_step { has(NEW & linked & ended & ~entered, me) -> printf("r%d enters the new view\n", me); add(entered, me) }

  /* The client sends its write again, to the new view. */
  :: d_step { has(entered & ~committers, me) && (orderedInNew || size(entered) >= QUORUM) -> commitWrite(me) }
  :: d_step { !orderedInNew && size(committers) >= QUORUM -> deliverWrite() }
  :: d_step { !has(writers, me) && ((orderedInNew && has(committers, me)) || executesVoid(me)) ->
              printf("r%d executes the write\n", me); add(writers, me) }
  :: d_step { !answered && size(writers) >= ONE_CORRECT -> answerWrite() }
  od
}

/* ---- What may happen. The faulty replica's own word counts only where it chooses to give it. ---- */

/* What it does to one correct replica. */
proctype Meddler(byte r) {
end:
  do
  /* The faulty dealer's share for it happens to be good. */
  :: d_step { mayAcknowledge(r, faulty) -> acknowledge(r, faulty) }
  :: d_step { mayEnd(r) && hasLeft != 0 -> executeLast(r) }
  /* It gets signatures that were under way, and the faulty replica's, or a link made of those. */
  :: d_step { !has(linked, r) && size(signers) + T >= SIGNERS_NEEDED && signers != 0 -> takeLink(r) }
  :: d_step { has(NEW & linked & ~ended, r) -> printf("r%d fetches the state from another\n", r); add(ended, r) }
  :: d_step { has(entered & ~committers, r) && size(entered) + faultyIn(NEW) >= QUORUM -> commitWrite(r) }
  /* The read reaches it at the worst moment. */
  :: d_step { isStale(r, staleOld) && answersInOld(r) -> answerStale(r, staleOld, OLD) }
  :: d_step { isStale(r, staleNew) && answersInNew(r) -> answerStale(r, staleNew, NEW) }
  od
}

#define ACKNOWLEDGE_FALSELY(dealer) :: d_step { mayAcknowledge(faulty, dealer) -> acknowledge(faulty, dealer) }

proctype Adversary() {
  bool forged;
end:
  do
  :: d_step { !lastOrdered && !has(dealt, faulty) -> deal(faulty) }
  ACKNOWLEDGE_FALSELY(0)
  ACKNOWLEDGE_FALSELY(1)
  ACKNOWLEDGE_FALSELY(2)
  ACKNOWLEDGE_FALSELY(3)
  :: d_step { mayDisclose(faulty) -> disclose(faulty) }

  :: d_step { lastOrdered && !forged ->
              printf("r%d signs a checkpoint that names a view of its own, and offers that as a link\n", faulty);
              promise(oneChain, size(only(faulty)) < SIGNERS_NEEDED);
              forged = true }

  :: d_step { lastOrdered && !orderedInOld && size(correct(OLD) & ~hasLeft) + T >= QUORUM ->
              printf("The old view orders the write, after its last position\n"); orderedInOld = true }
  :: d_step { !orderedInNew && size(committers) + faultyIn(NEW) >= QUORUM -> deliverWrite() }
  :: d_step { !answered && size(writers) + T >= ONE_CORRECT -> answerWrite() }
  od
}

/* In the end the writer has its answer, and all correct new members have entered and executed the write. */
JUDGE(answered && includes(entered & writers, correct(NEW)))

init {
  atomic {
    if
    :: faulty = 2
    :: faulty = LEAVER
    fi;
    printf("r%d is faulty\n", faulty);
    run Replica(0); run Replica(1); run Replica(5 - faulty); run Replica(JOINER);
    run Meddler(0); run Meddler(1); run Meddler(5 - faulty); run Meddler(JOINER);
    run Adversary(); run Judge()
  }
}
