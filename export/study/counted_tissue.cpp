#include "export/study/counted_tissue.hpp"

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "export/tissue/atlas_frame.hpp"
#include "export/tissue/counted_places.hpp"

namespace pellucid::study {

CountedTissue::CountedTissue(const Study& study, const Context& context)
    : probes_(study.atlas, probe_grid(study.atlas)), counted_(study.animals.size()) {
  Progress progress(context.log, "Finding what the animals have in common",
                    static_cast<double>(counted_.size()));
  parallel_for(std::ssize(counted_), context.threads, [&](Index animal, int /*thread*/) {
    if (context.stop_requested()) throw Interrupted("Stopped while comparing the animals' tissue.");
    if (!study.animals[animal].failed()) {
      const Registration registration = study.open(animal);
      const CountedPlaces places(registration, probes_);
      for (const Channel& channel : study.animals[animal].channels)
        counted_[animal][channel.name] = places.counted(channel);
    }
    progress.advance();
  });
}

std::vector<std::vector<bool>> CountedTissue::of(const Study& study, const Source& source) const {
  std::vector<std::vector<bool>> by_animal(counted_.size());
  const std::vector<Index> mirrors =
      study.cohort().has_ipsilateral ? Mirror(study.atlas, probes_).places() : std::vector<Index>();
  for (Index animal = 0; animal < std::ssize(by_animal); ++animal) {
    const Source* own = study.animals[animal].find(source);
    if (own == nullptr) continue;
    const std::vector<bool>& counted = by_animal[animal] = of(animal, own->channel);
    if (!study.animals[animal].is_mirrored()) continue;
    std::vector<bool> mirrored(counted.size());
    for (std::size_t probe = 0; probe < counted.size(); ++probe)
      mirrored[probe] = mirrors[probe] >= 0 && counted[mirrors[probe]];
    by_animal[animal] = mirrored;
  }
  return by_animal;
}

double CountedTissue::working_bytes(const Study& study) {
  // The gaps and their surroundings, and for the half that is brain a position and a voxel's address.
  constexpr double kBytesPerProbe = 12 + 28 / 2.0;
  return kBytesPerProbe * static_cast<double>(voxel_count(probe_grid(study.atlas).shape)) +
         static_cast<double>(study.cache_bytes());
}

}  // namespace pellucid::study
