#include "core/runtime/job.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <map>

#include "core/runtime/error.hpp"
#include "core/runtime/waiting.hpp"

namespace pellucid {
namespace {

/// Slurm also numbers the batch script and an interactive shell as steps, from the top of 32 bits. Those are
/// one process however many tasks the job has, and so is the shell of `srun --pty`.
bool is_task_of_srun() {
  constexpr Index kFirstSpecialStep = 0xfffffff0;
  const std::optional<Index> step = number_in("SLURM_STEP_ID");
  return step && *step >= 0 && *step < kFirstSpecialStep && !number_in("SLURM_PTY_PORT");
}

/// For its lifetime, hides all that launchers and sites tell MPI through the environment.
class BareEnvironment {
 public:
  BareEnvironment() : hidden_(take_variables()) {}
  ~BareEnvironment() {
    take_variables();
    for (const auto& [name, value] : hidden_) setenv(name.c_str(), value.c_str(), 1);
  }
  BareEnvironment(const BareEnvironment&) = delete;
  BareEnvironment& operator=(const BareEnvironment&) = delete;

 private:
  using Variables = std::map<std::string, std::string>;
  static Variables take_variables() {
    constexpr std::array kPrefixes{"SLURM_", "PMI_", "PMIX_", "OMPI_", "HWLOC_COMPONENTS", "TMPDIR"};
    Variables taken;
    for (char** entry = environ; *entry != nullptr; ++entry) {
      const std::string_view text = *entry;
      const std::size_t equals = text.find('=');
      if (std::ranges::any_of(kPrefixes, [&](const char* prefix) { return text.starts_with(prefix); }))
        taken.emplace(text.substr(0, equals), text.substr(equals + 1));
    }
    for (const auto& variable : taken) unsetenv(variable.first.c_str());
    return taken;
  }
  Variables hidden_;
};

/// Empty if there is no place for one.
std::string make_scratch_folder() {
  for (const char* place : std::array<const char*, 3>{std::getenv("TMPDIR"), "/tmp", "/dev/shm"}) {
    if (place == nullptr) continue;
    std::string name = fmt::format("{}/pellucid-XXXXXX", place);
    if (mkdtemp(name.data()) != nullptr) return name;
  }
  return {};
}

void start_mpi() {
  prepare_for_waiting();
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
}

bool mpi_is_running() {
  int started = 0;
  MPI_Initialized(&started);
  return started != 0;
}

[[noreturn]] void refuse_strangers(const Launcher& launcher) {
  const std::string library = mpi_library();
  const std::string cure =
      library.empty()
          ? fmt::format(
                "This build has no MPI, and uses all cores from one process: start it {}. For several "
                "machines, build it from source.",
                launcher.by_srun ? "with `srun --ntasks=1 --cpus-per-task=N`" : "without a launcher")
          : fmt::format(
                "Start them with `srun --mpi={}` (`srun --mpi=list` shows what your site has), or with the "
                "`mpirun` of {}.",
                library.starts_with("Open MPI") ? "pmix" : "pmi2", library);
  throw InputError("{} copies of Pellucid were started as ranks, but cannot see each other. {}",
                   launcher.copies == Launcher::kUncounted ? "Several" : std::to_string(launcher.copies),
                   cure);
}

}  // namespace

std::optional<Index> number_in(const char* variable) {
  const char* text = std::getenv(variable);
  return text == nullptr ? std::nullopt : std::optional<Index>(std::atoll(text));
}

Launcher Launcher::from_environment() {
  const Link link = number_in("PMIX_RANK") ? Link::kPmix : number_in("PMI_RANK") ? Link::kPmi : Link::kNone;
  const auto as_int = [](const char* variable, int otherwise) {
    return static_cast<int>(number_in(variable).value_or(otherwise));
  };
  // mpirun comes first, since within a Slurm job it starts its own daemons with srun.
  if (const int copies = as_int("OMPI_COMM_WORLD_SIZE", 0))
    return {copies, as_int("OMPI_COMM_WORLD_RANK", 0), Link::kPmix};
  if (const int copies = as_int("PMI_SIZE", 0))
    return {copies, as_int("PMI_RANK", 0), Link::kPmi, is_task_of_srun()};
  if (is_task_of_srun())
    return {as_int("SLURM_STEP_NUM_TASKS", as_int("SLURM_NTASKS", 1)), as_int("SLURM_PROCID", 0), link, true};
  if (link == Link::kNone || number_in("SLURM_PTY_PORT")) return {};
  return {kUncounted, as_int("PMIX_RANK", as_int("PMI_RANK", 0)), link};
}

void start_lone_mpi() {
  if (mpi_is_running()) return;
  const std::string scratch = make_scratch_folder();
  const BareEnvironment bare;
  // A lone process needs no daemon and no network, and probing for them takes Open MPI half a second.
  setenv("OMPI_MCA_btl", "self", 1);
  setenv("OMPI_MCA_pml", "ob1", 1);
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 1);
  setenv("HWLOC_COMPONENTS", "-pci,-opencl,-gl,-linuxio", 1);
  // Lone processes would all share one temporary folder, which one removes while another is starting. Open
  // MPI 4 can do without. Version 5 gets one of its own, for which it has no use once it has started.
  setenv("OMPI_MCA_orte_create_session_dirs", "0", 1);
  if (!scratch.empty()) setenv("TMPDIR", scratch.c_str(), 1);
  start_mpi();
  std::error_code ignored;
  std::filesystem::remove_all(scratch, ignored);
}

Job::Job(const Launcher& launcher, const Log& log) {
  if (launcher.is_alone()) return;
  if (mpi_library().empty()) refuse_strangers(launcher);
  // Other libraries may have ways of their own, or start as lone ranks. Open MPI would abort.
  if (launcher.by_srun && mpi_library().starts_with("Open MPI")) {
    if (launcher.link == Launcher::Link::kNone) refuse_strangers(launcher);
    if (launcher.link == Launcher::Link::kPmi)
      log.warn(
          "Few builds of Open MPI can use `srun --mpi=pmi2`. If MPI does not start, use `srun --mpi=pmix`.");
  }
  start_mpi();
  ranks_ = Ranks::world();
  if (ranks_.size() >= launcher.copies) return;
  MPI_Finalize();
  refuse_strangers(launcher);
}

Job::~Job() {
  if (mpi_is_running()) MPI_Finalize();
}

MpiSession::MpiSession() { Launcher::from_environment().is_alone() ? start_lone_mpi() : start_mpi(); }
MpiSession::~MpiSession() { MPI_Finalize(); }

std::string mpi_library() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> text{};
  int length = 0;
  MPI_Get_library_version(text.data(), &length);
  const std::string_view version = text.data();
  return std::string(version.substr(0, version.find_first_of(",\n")));
}

}  // namespace pellucid
