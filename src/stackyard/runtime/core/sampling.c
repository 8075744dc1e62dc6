/* Each slice of fuel that runs out is a sample of the function, and of the CHARGE, that it ran out in.
 *
 * This only counts, and jit/policy.py decides. The counts have no lock: a lost one only puts off compiling.
 */
#include "tiering.h"

static void count_sample(VM *vm, Code *code) {
    Profile *profile = &code->details->profile;
    Home *home = code->details->home;
    if (!profile->samples) code->calls = 0, profile->first_sample = home->samples;
    home->samples++;
    if (profile->samples == UINT32_MAX) return;
    profile->samples++;
    profile->samples_with_gil += vm->hooks->holds_gil(vm);
}

static bool is_due(Tiering *tiering, Code *code) {
    Profile *profile = &code->details->profile;
    if (tiering->quiet_samples) return tiering->quiet_samples--, false;
    if (code->exits > profile->most_side_exits) return true;
    uint32_t countdown = profile->countdown;
    if (countdown > 1) return profile->countdown = countdown - 1, false;
    return !tiering->is_waiting || !profile->baselines;
}

bool take_sample(VM *vm, uint8_t *ip) {
    if (vm->tiering.has_news && !vm->hooks->collect_compiled(vm)) return false;
    Code *code = code_of(ip);
    __atomic_fetch_or(&ip[HOME_OFFSET], WAS_SAMPLED, __ATOMIC_RELAXED);
    count_sample(vm, code);
    bool goes_on = !is_due(&vm->tiering, code) || vm->hooks->report_countdown(vm, ip);
    code->exits = 0;
    return goes_on;
}
