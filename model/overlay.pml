/* Hand-over, takeover, rebuild, adoption and restore of one half of a region, for Spin.
 *
 * The half has one space. There are three phones, two drivers, and the parent, which stands for
 * the dispatcher or for a node with replicas of its own. Each d_step is one step of the protocol.
 *
 * There are no channels. The parent's decisions go into `seats`, where a phone may read any of
 * them at any later time, and an update reaches a replica whenever that step is chosen. So messages
 * are delayed, lost and reordered at will, and a phone that takes no step is frozen, cut off or
 * dead. Nor are there clocks: the step that ends a wait also ends the leases that it waited for.
 *
 * Left out: a second replica, paging, splits below this half, cars that leave, and the ranks
 * of unconfirmed claims.
 * `make model` checks it as it is, and then with each of these bugs, which it must find.
 */
#define CASE_1_HEIR_WITHOUT_REPLICA 1
#define CASE_2_ORPHANS_DROPPED 2
#define CASE_5_CONFIRMED_WHILE_CLOSED 3
#define NO_FENCE 4
#define NO_WAIT_FOR_REPLICAS 5
#define NO_CLOSED_PERIOD 6
#define LEASE_BEFORE_RECORDS 7
#define ADOPTION_WITHOUT_LEASE 8
#define ADOPTION_WITHOUT_FENCE 9
#define LATE_COPY_CONFIRMED 10
#ifndef BUG
#define BUG 0
#endif

#define DECISIONS 3
#define PARENT 3
#define NONE 7

/* A driver's hold in a ledger, by rank (parking/holds.py). Merging takes the higher. */
#define RESERVED 1
#define PARKED 2
/* What a driver knows. A LAPSED one may still pull in, and claim the space. */
#define ASKING 0
#define GRANTED 1
#define LAPSED 2
#define CONFIRMED 3

/* A decision. Its index is its epoch, and its incarnation is the epoch that began that. */
typedef Seat {
    byte incarnation, term, manager, replica;
    byte adopts;  /* The decision that an adoptee worked under, until it has fenced that. */
    bool taken_up, had_lease;
    bool is_open  /* Of an incarnation: neither closed nor unverified. */
}
Seat seats[DECISIONS];
byte decided;
byte child = NONE;  /* The decision that the parent stands by. NONE: it has the half itself. */
byte ghost = NONE;  /* The same for a lost parent, which decides until its own lease runs out. */
bool closed, restored;

/* Three phones, and the parent, which commits at once and needs no lease. */
typedef Keeper { byte epoch = NONE; byte hold[2], fence[DECISIONS]; bool manages, leased, committed }
Keeper at[PARENT + 1];

byte driver[2];

#define seat(p) seats[at[p].epoch]
#define has_copy(p) (at[p].epoch != NONE)
#define keeps(p, e) (has_copy(p) && seat(p).incarnation == seats[e].incarnation)
#define fence_of(p, e) at[p].fence[seats[e].incarnation]
#define orphan(p) (has_copy(p) && (child == NONE || !keeps(p, child)))
#define stands(e) (e != NONE && (e == child || e == ghost))
#define may_decide(p) (decided < DECISIONS && stands(at[p].epoch))
#define reaches(p, q, e) (at[p].manages && seat(p).replica == q && (!has_copy(q) || keeps(q, e)))
#define in_charge(p) (p == PARENT -> child == NONE : at[p].leased)
#define serves(p) (in_charge(p) && (p == PARENT -> !closed : seats[seat(p).incarnation].is_open))
#define durable(p) (p == PARENT || at[p].committed || BUG == NO_WAIT_FOR_REPLICAS)
#define bare(p) (!at[p].hold[0] && !at[p].hold[1])
#define knows(p, d) (at[p].hold[d] == PARKED)

/* Promise 1: one space, one driver. */
#define holds(d) (driver[d] == GRANTED || driver[d] == CONFIRMED)
#define promise_1 (!holds(0) || !holds(1))
/* Promise 2: the record of a confirmed car would survive the death of any one phone. */
#define safe(d) (driver[d] != CONFIRMED || knows(PARENT, d) || knows(0, d) + knows(1, d) + knows(2, d) > 1)
#define promise_2 (restored || (safe(0) && safe(1)))

inline raise(p, d, rank) {
    if
    :: rank > at[p].hold[d] -> at[p].hold[d] = rank; at[p].committed = false
    :: else
    fi
}

inline merge(from, to) { raise(to, 0, at[from].hold[0]); raise(to, 1, at[from].hold[1]) }

inline stand_down(p) { at[p].manages = false; at[p].leased = false; at[p].committed = false }

inline drop(p) { stand_down(p); at[p].epoch = NONE; at[p].hold[0] = 0; at[p].hold[1] = 0 }

inline copy(from, to) {
    stand_down(to);
    at[to].epoch = at[from].epoch; fence_of(to, at[to].epoch) = seat(from).term;
    at[to].hold[0] = at[from].hold[0]; at[to].hold[1] = at[from].hold[1];
    at[from].committed = true
}

/* The next decision: the one after `last`, or the first of a new incarnation. */
inline decide(last, new_term, new_manager, new_replica) {
    seats[decided].incarnation = (last == NONE -> decided : seats[last].incarnation);
    seats[decided].term = new_term; seats[decided].adopts = NONE;
    seats[decided].manager = new_manager; seats[decided].replica = new_replica;
    if
    :: last != NONE && last == ghost -> ghost = decided
    :: else -> child = decided
    fi;
    decided++
}

/* What the parent decides about the manager p and the replica q (overlay/supervisor.py). */
inline appoint(p, q) {
    if
    /* Split. The parent keeps its records until they have gone down. Idle phones are all alike. */
    :: d_step { decided < DECISIONS && child == NONE && !closed && !has_copy(p) && !has_copy(q) &&
        p < q && (p + q == 1 || has_copy(3 - p - q)) -> seats[decided].is_open = true; decide(NONE, decided, p, q) }
    /* A new replica has the whole ledger before it is named. A successor's first one is written
     * into the takeover, which leaves a decision to spare for what follows. */
    :: d_step { stands(at[p].epoch) && at[p].manages && seat(p).replica == NONE && !has_copy(q) ->
        seat(p).replica = q; copy(p, q) }
    :: d_step { may_decide(p) && at[p].committed && seat(p).replica != q && !has_copy(q) ->
        decide(at[p].epoch, seat(p).term, p, q); at[p].epoch = decided - 1; copy(p, q) }
    /* Hand-over, to a replica that has everything. The old manager becomes the replica. */
    :: d_step { may_decide(p) && at[p].committed && seat(p).replica == q ->
        if
        :: BUG == CASE_1_HEIR_WITHOUT_REPLICA -> decide(at[p].epoch, decided, q, NONE); drop(p)
        :: else -> decide(at[p].epoch, decided, q, p); stand_down(p); at[p].epoch = decided - 1
        fi }
    /* Takeover by the replica, whether or not the manager is really gone. */
    :: d_step { may_decide(q) && seat(q).manager == p && seat(q).replica == q ->
        decide(at[q].epoch, decided, q, NONE) }
    /* Adoption, into a closed half, of a manager that has lost its parent. */
    :: d_step { decided < DECISIONS && child == NONE && closed && at[p].manages && seat(p).replica == q &&
        seat(p).adopts == NONE -> decide(NONE, decided, p, q); seats[child].adopts = at[p].epoch }
    fi
}

/* An update reaches the replica q, and its answer commits (overlay/replication.py). */
inline replicate(p, q) {
    if
    /* A replica refuses a manager older than one that it has seen. */
    :: d_step { reaches(p, q, at[p].epoch) && !at[p].committed && seat(p).adopts == NONE &&
        (fence_of(q, at[p].epoch) <= seat(p).term || BUG == NO_FENCE) ->
        if :: at[q].manages -> at[p].committed = true :: else -> copy(p, q) fi }
    /* An adoptee's first update fences its old incarnation. If it had a lease, it serves on. */
    :: d_step { at[p].manages && seat(p).adopts != NONE && reaches(p, q, seat(p).adopts) &&
        (fence_of(q, seat(p).adopts) <= seats[seat(p).adopts].term || BUG == ADOPTION_WITHOUT_FENCE) ->
        fence_of(q, seat(p).adopts) = NONE; seat(p).adopts = NONE; copy(p, q);
        seat(p).is_open = seat(p).had_lease; seat(p).had_lease = false }
    fi
}

/* The phone p reads the decision e, however old that is (overlay/tenure.py). */
inline learn(p, e) {
    if
    :: d_step { e < decided && seats[e].manager == p && seats[e].term == e && !seats[e].taken_up && (
        e != seats[e].incarnation -> keeps(p, e) && fence_of(p, e) <= e :
        (seats[e].adopts == NONE -> !has_copy(p) : at[p].manages && at[p].epoch == seats[e].adopts)) ->
        seats[e].had_lease = seats[e].adopts != NONE && (serves(p) || BUG == ADOPTION_WITHOUT_LEASE);
        seats[e].taken_up = true; stand_down(p);
        at[p].manages = true; at[p].epoch = e; fence_of(p, e) = e }
    /* A keeper drops its copy only for a later decision that has a replica, and leaves it out. */
    :: d_step { e < decided && keeps(p, e) && at[p].epoch < e && seats[e].replica != NONE &&
        seats[e].manager != p && seats[e].replica != p -> fence_of(p, e) = seats[e].term; drop(p) }
    fi
}

/* Leases, and records on their way to whoever has their space (overlay/recovery.py). */
inline tend(p) {
    if
    :: d_step { at[p].manages && !at[p].leased && stands(at[p].epoch) &&
        (bare(PARENT) || at[p].epoch == ghost || BUG == LEASE_BEFORE_RECORDS) -> at[p].leased = true }
    /* A copy that nobody stands by goes up, and is dropped only once it has arrived. */
    :: d_step { orphan(p) ->
        if :: BUG != CASE_2_ORPHANS_DROPPED -> merge(p, PARENT) :: else fi;
        drop(p) }
    /* The parent's records go down in the same way. */
    :: d_step { at[p].manages && at[p].epoch == child && !bare(PARENT) ->
        merge(PARENT, p);
        if :: at[p].committed -> drop(PARENT) :: else fi }
    fi
}

#define heir (child == NONE -> PARENT : seats[child].manager)
#define overlooked(d) (driver[d] == CONFIRMED && !knows(heir, d))
/* Opening is itself a change, which a manager that has been replaced can never commit. */
#define wait_out(p) at[p].leased = at[p].leased && !orphan(p); at[p].committed = at[p].committed && p == heir
#define lapse(d) driver[d] = (driver[d] == GRANTED -> LAPSED : driver[d])

inline recover() {
    if
    /* Rebuild: the child is silent, or it was the child of a node that is. */
    :: d_step { child != NONE && ghost == NONE ->
        ghost = (bare(PARENT) -> child : NONE); child = NONE; closed = true }
    /* Restore: the parent's disk is lost. */
    :: d_step { !restored && ghost == NONE -> restored = true; drop(PARENT); child = NONE; closed = true }
    /* The closed period ends, by when every lease on the half and every grant has run out.
     * A parked car of which no word came by then is the one loss that promise 1 excuses. */
    :: d_step { closed && !overlooked(0) && !overlooked(1) && (child == NONE || (!seats[seats[child].incarnation].is_open &&
        bare(PARENT) && at[heir].epoch == child && at[heir].committed)) ->
        if
        :: BUG != NO_CLOSED_PERIOD -> ghost = NONE; wait_out(0); wait_out(1); wait_out(2); lapse(0); lapse(1)
        :: else
        fi;
        closed = false;
        if :: child != NONE -> seats[seats[child].incarnation].is_open = true :: else fi }
    fi
}

#define mine at[p].hold[d]
#define rival at[p].hold[1 - d]
#define unopposed (!rival || (BUG == LATE_COPY_CONFIRMED && mine > rival))

/* The manager p and the driver d (parking/reservations.py). */
inline serve(p, d) {
    if
    :: d_step { serves(p) && driver[d] == ASKING && bare(p) && (d == 0 || driver[0] != ASKING) -> raise(p, d, RESERVED) }
    :: d_step { serves(p) && driver[d] == ASKING && mine == RESERVED && unopposed && durable(p) -> driver[d] = GRANTED }
    /* A reservation runs out. The driver's lease ends first, even if it has yet to hear of it. */
    :: d_step { serves(p) && mine == RESERVED ->
        mine = 0; at[p].committed = false; driver[d] = (driver[d] == CONFIRMED -> CONFIRMED : LAPSED) }
    /* A car that was confirmed is recorded even in a closed half. Any other needs an open one. */
    :: d_step { in_charge(p) && driver[d] == CONFIRMED && mine != PARKED -> raise(p, d, PARKED) }
    :: d_step { serves(p) && driver[d] != ASKING && mine != PARKED && !rival -> raise(p, d, PARKED) }
    :: d_step { serves(p) && driver[d] != CONFIRMED && mine == PARKED && unopposed && durable(p) -> driver[d] = CONFIRMED }
    /* As released: the later of two grants, the second driver's, replaced a confirmed one. */
    :: d_step { BUG == CASE_5_CONFIRMED_WHILE_CLOSED && p == PARENT && in_charge(p) && closed &&
        driver[d] != ASKING && (d == 1 || !rival) -> mine = PARKED; driver[d] = CONFIRMED }
    fi
}

#define each_pair(step) step(0, 1) :: step(0, 2) :: step(1, 0) :: step(1, 2) :: step(2, 0) :: step(2, 1)

active proctype network() {
end:
    do
    :: each_pair(appoint)
    :: each_pair(replicate)
    :: each_pair(learn) :: learn(0, 0) :: learn(1, 1) :: learn(2, 2)
    :: tend(0) :: tend(1) :: tend(2)
    :: recover()
    :: serve(0, 0) :: serve(1, 0) :: serve(2, 0) :: serve(PARENT, 0)
    :: serve(0, 1) :: serve(1, 1) :: serve(2, 1) :: serve(PARENT, 1)
    :: !promise_1 -> assert(promise_1)
    :: !promise_2 -> assert(promise_2)
    od
}
