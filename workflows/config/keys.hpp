#pragma once

#include "workflows/config/binding.hpp"
#include "workflows/config/config.hpp"

namespace pellucid {

/// The step that must be redone when a key changes.
enum class Redoes {
  kNamedSteps,  ///< those that ask for the key by name, if any
  kAlign,
  kRegister,
  kRegisterByContents,  ///< the key names a file, which counts by what it holds and not by where it lies
};

/// The one declaration of a YAML key. Its default is what its variable holds beforehand.
struct Key {
  std::string name;
  Binding binding;
  std::string help;
  Redoes redoes = Redoes::kNamedSteps;
};

/// Every key, bound to `config`, in the order in which keys are applied and documented.
std::vector<Key> keys_of(Config& config);
/// The keys of the solver. They follow `registration.preset`, which gives them their defaults.
std::vector<Key> registration_keys(AlignSettings& align, RegisterSettings& registration);

/// The specimen's, from `specimen.stitch` on.
std::vector<Key> tile_keys(SpecimenConfig& specimen);
/// A channel's, which shows nothing for `auto`.
Binding flat_field_binding(ChannelConfig& image);

/// `segment` and `tracks`.
std::vector<Key> segment_keys(Config& config);

/// Whether all specimens of a study have the same value of a key, or of a whole section.
bool is_shared_in_study(std::string_view key);

/// Values as YAML, by the name of their key.
using Settings = std::map<std::string, std::string>;
Settings settings_of(Config config);
Settings settings_of(Config config, Redoes step);
Settings settings_of(Config config, const std::vector<std::string>& names);
Settings default_settings(Preset preset);

/// The candidate that `name` is most likely a misspelling of, or nothing.
std::string closest_name(std::string_view name, const std::vector<std::string>& candidates);

}  // namespace pellucid
