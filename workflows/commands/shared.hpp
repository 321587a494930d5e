#pragma once

#include "core/files/atomic_file.hpp"
#include "ingest/open_volume.hpp"
#include "workflows/commands/command.hpp"
#include "workflows/pipeline/steps/graph.hpp"

/// What several commands have in common.
namespace pellucid {

Parameter set_parameter();
/// CONFIG, then `others`, then --set and --specimen.
std::vector<Parameter> config_parameters(const std::vector<Parameter>& others = {});
/// The specimens that those parameters choose.
std::vector<Config> chosen_configs(const Arguments& arguments);
/// Those of `all` that have these names, or all of them if there are none.
std::vector<Config> chosen_configs(const std::vector<Config>& all, const std::vector<std::string>& wanted);
/// `context` with the resources that the configuration asks for. Collective.
Context context_for(const Config& config, const Context& context);

/// Calls `work` for each specimen. In a study, one that fails does not stop the others, and the failures
/// are thrown as one at the end. Collective.
void for_each_specimen(const std::vector<Config>& configs, const Context& context,
                       const std::function<void(const Config&)>& work);

/// Throws InputError unless the option is absent or a positive number.
double positive_option(const Arguments& arguments, const std::string& name, double otherwise);

Parameter channel_parameter();
Parameter voxel_size_parameter();
/// The volume that the parameter `path` names, with those two options.
VolumeRequest requested_volume(const Arguments& arguments, const std::string& path);

/// Without the slash that may end a folder's name.
std::filesystem::path named_volume(const std::filesystem::path& output);

/// A hidden folder beside an output, which goes with this object. What a killed run left of one with the same
/// ending goes too. Collective.
class ScratchFolder {
 public:
  ScratchFolder(const std::filesystem::path& output, const std::string& ending, const Context& context);
  const std::filesystem::path& path() const { return unpublished_.path(); }

 private:
  AtomicFile unpublished_;
};

/// Throws InputError if writing `output` would replace one of `inputs`, or a file within one.
void refuse_overwriting(const std::vector<std::filesystem::path>& inputs,
                        const std::filesystem::path& output);

}  // namespace pellucid
