#include "solver/levels/choose_stepper.hpp"

#include <algorithm>
#include <cstdlib>
#include <sstream>

#include "core/runtime/error.hpp"
#include "solver/petsc/library.hpp"
#include "solver/petsc/tao_stepper.hpp"

namespace pellucid {
namespace {

/// Without it, nothing in solver/petsc is compiled.
constexpr bool kBuiltWithPetsc = PELLUCID_HAS_PETSC;

class BuiltinStepper final : public Stepper {
 public:
  explicit BuiltinStepper(Index max_trials) : max_trials_(max_trials) {}
  NewtonStep step(Objective& objective, const KrylovSystem& hessian) override {
    return newton_step(objective, hessian, max_trials_);
  }

 private:
  Index max_trials_;
};

bool wants_petsc(const RegisterSettings& settings) {
  return settings.optimiser == Optimiser::kPetsc ||
         (settings.optimiser == Optimiser::kAuto && settings.preset_name == "claire" && kBuiltWithPetsc);
}

std::string petsc_obstacle() {
  if constexpr (kBuiltWithPetsc) return petsc::obstacle();
  return "this build has no PETSc; one from source has it";
}

std::string petsc_options() {
  const char* options = std::getenv("PETSC_OPTIONS");
  return options == nullptr ? "" : options;
}

bool only_prints(std::string_view option) {
  constexpr std::array kMarks{"view", "monitor", "_reason", "-log", "-info", "-options_left"};
  return std::ranges::any_of(kMarks, [&](const char* mark) { return option.find(mark) != option.npos; });
}

}  // namespace

void check_optimiser(const RegisterSettings& settings) {
  if (settings.optimiser != Optimiser::kPetsc || petsc_obstacle().empty()) return;
  throw InputError("registration.optimiser is petsc, but {}. Or set it to builtin.", petsc_obstacle());
}

std::unique_ptr<Stepper> choose_stepper(const RegisterSettings& settings, const Context& context) {
  check_optimiser(settings);
  const std::string options = context.ranks.broadcast(petsc_options());
  if constexpr (kBuiltWithPetsc) {
    if (wants_petsc(settings)) {
      const std::string obstacle = petsc_obstacle();
      if (!context.ranks.any(!obstacle.empty()))
        return petsc::tao_stepper(settings.max_line_search_steps, options, context);
      const std::string why = obstacle.empty() ? "PETSc cannot be loaded on every rank" : obstacle;
      if (!effective_petsc_options(settings).empty()) throw InputError("PETSC_OPTIONS is set, but {}.", why);
      context.log.warn("The built-in optimiser stands in, because {}.", why);
    }
  }
  if (!options.empty()) context.log.info("The built-in optimiser takes no notice of PETSC_OPTIONS.");
  return std::make_unique<BuiltinStepper>(settings.max_line_search_steps);
}

std::string effective_petsc_options(const RegisterSettings& settings) {
  if (!wants_petsc(settings)) return "";
  std::istringstream words(petsc_options());
  std::string kept;
  bool keeps = true;
  for (std::string word; words >> word;) {
    const bool is_name = word[0] == '-' && std::isalpha(static_cast<unsigned char>(word[1])) != 0;
    if (is_name) keeps = !only_prints(word);
    if (keeps) kept += (kept.empty() ? "" : " ") + word;
  }
  return kept;
}

}  // namespace pellucid
