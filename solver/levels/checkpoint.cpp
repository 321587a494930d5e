#include "solver/levels/checkpoint.hpp"

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

constexpr const char* kCheckpoint = "checkpoint";
/// Raise it with any change to the steps that the solver takes, or to what a checkpoint holds.
constexpr int kMethodRevision = 8;

/// Work between two saves takes at least this many times as long as a save.
constexpr double kWorkPerSave = 30;

}  // namespace

std::string Checkpoint::method() const {
  return fmt::format("revision {} of Pellucid {}", kMethodRevision, job_.provenance.program_version);
}

std::optional<FieldReader> Checkpoint::open() const {
  // The root looks first, so that a damaged file cannot leave the ranks in disagreement.
  bool usable = false;
  if (context_.ranks.is_root() && std::filesystem::exists(job_.checkpoint)) {
    try {
      const FieldReader file(job_.checkpoint, kCheckpoint);
      if (file.provenance().fingerprint == job_.provenance.fingerprint) {
        if (!file.has("method") || file.read_text("method") != method())
          throw Error("'{}' comes from another version of the solver.", job_.checkpoint.string());
        file.verify();
        usable = true;
      }
    } catch (const Error& error) {
      context_.log.warn("The checkpoint cannot be used, so the registration starts again. {}", error.what());
    }
  }
  if (!context_.ranks.any(usable)) return std::nullopt;
  return FieldReader(job_.checkpoint, kCheckpoint, context_.ranks);
}

bool Checkpoint::is_due() const {
  return context_.ranks.any(since_saved_.seconds() > kWorkPerSave * seconds_to_save_);
}

void Checkpoint::save(const std::function<void(FieldWriter&)>& write_state) {
  const Stopwatch clock;
  finish_saving();
  auto file = std::make_unique<FieldWriter>(job_.checkpoint, kCheckpoint, job_.provenance, context_.ranks);
  file->write_text("method", method());
  write_state(*file);
  // Several ranks close a file together, and only one thread of each may call MPI.
  if (context_.ranks.size() > 1) {
    file->publish();
  } else {
    saving_ = std::async(std::launch::async, [written = std::move(file)] { written->publish(); });
  }
  seconds_to_save_ = clock.seconds();
  since_saved_ = {};
}

void Checkpoint::finish_saving() {
  if (saving_.valid()) saving_.get();
}

}  // namespace pellucid
