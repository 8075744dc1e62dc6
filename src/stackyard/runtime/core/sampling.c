/* Each slice of fuel that runs out is a sample of the function, and of the CHARGE, that it ran out in.
 *
 * This only counts, and jit/policy.py decides. The counts have no lock: a lost one only puts off compiling.
 */
#include <stdlib.h>

#include "tiering.h"
#include "wasm.h"

static void count_sample(VM *vm, Code *code) {
    Profile *profile = &code->details->profile;
    Home *home = code->details->home;
    if (!profile->samples) code->calls = 0, profile->first_sample = home->samples, profile->first_sampled_at = now();
    home->samples++;
    if (profile->samples == UINT32_MAX) return;
    profile->samples++;
    profile->samples_with_gil += vm->hooks->holds_gil(vm);
}

/* Morris's approximate counter: after each two steps, the next is half as likely. */
static void count_at_charge(uint8_t *seen, uint64_t sample) {
    uint8_t old = *seen, steps = old & SAMPLE_BITS;
    uint64_t chance = sample * GOLDEN_RATIO;
    if (steps < SAMPLE_BITS && chance <= UINT64_MAX >> steps / 2)
        __atomic_compare_exchange_n(seen, &old, old + 1, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

static SampledCall *sampled_calls_of(Bodies *bodies) {
    SampledCall *table = __atomic_load_n(&bodies->sampled_calls, __ATOMIC_ACQUIRE);
    if (table) return table;
    SampledCall *made = calloc(1 << SAMPLED_CALL_BITS, sizeof *made);
    if (__atomic_compare_exchange_n(&bodies->sampled_calls, &table, made, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
        return made;
    free(made);
    return table;
}

/* Of two calls that want one place in the table, the commoner keeps it, as in Boyer and Moore's majority vote. */
static void count_call(const uint8_t *return_ip, Code *callee) {
    SampledCall *table = sampled_calls_of((Bodies *)callee->details->home);
    if (!table) return;
    uint64_t hash = ((uintptr_t)return_ip ^ (uintptr_t)callee << 16) * GOLDEN_RATIO;
    SampledCall *call = &table[hash >> (64 - SAMPLED_CALL_BITS)], old = *call;
    if (old.return_ip == return_ip && old.callee == callee) call->count = old.count + 1;
    else if (old.count) call->count = old.count - 1;
    else *call = (SampledCall){return_ip, callee, 1};
}

static bool is_due(Tiering *tiering, Code *code) {
    Profile *profile = &code->details->profile;
    if (code->exits > profile->most_side_exits) return true;
    uint32_t countdown = profile->countdown;
    if (countdown > 1) return profile->countdown = countdown - 1, false;
    return !tiering->worth_a_wait || (!profile->baselines && profile->samples >= tiering->worth_a_wait);
}

bool take_sample(VM *vm, uint8_t *ip) {
    if (vm->tiering.has_news && !vm->hooks->collect_compiled(vm)) return false;
    Code *code = code_of(ip);
    count_sample(vm, code);
    count_at_charge(&ip[HOME_OFFSET], code->details->home->samples);
    if (code->is_wasm && !code->is_builtin && ip == first_instruction(code)) count_call(vm->state.rp[-1].ip, code);
    bool goes_on = !is_due(&vm->tiering, code) || vm->hooks->report_countdown(vm, ip);
    code->exits = 0;
    return goes_on;
}
