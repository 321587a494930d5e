// Exports that are a folder each: a structure's cutout, and the files of other tools.

#include "workflows/pipeline/jobs/export_job.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

std::vector<Later<Channel>> all_channels(Intake& intake) {
  std::vector<Later<Channel>> channels;
  for (const std::string& name : intake.channel_names()) channels.push_back(intake.channel(name));
  return channels;
}

class StructureCutout final : public ExportJob {
 public:
  StructureCutout(Intake& intake, const fs::path& folder, const std::string& wanted)
      : ExportJob(intake, {folder}),
        // Two structures may share a folder's name.
        wanted_(intake.setting(
            "structure", [&](const Config&) { return wanted; }, spelling::plain<std::string>)),
        format_(intake.setting("export.format", &ExportConfig::format)),
        channels_(all_channels(intake)) {
    intake.needs_trust();
  }

  void run(const Attempt& attempt) const override {
    export_structure(registration(), find_structure(registration().atlas.ontology(), wanted_).id,
                     opened(channels_), {output(attempt), format_, attempt.provenance}, attempt.context);
  }

 private:
  Index disk_bytes(const Foresight& sight, const ExportSizes& sizes) const override {
    // The annotation may hold ids that the ontology lacks, and its header does not list them.
    if (wanted_.find_first_not_of("0123456789") != std::string::npos)
      find_structure(sight.headers.ontology(), wanted_);
    return sizes.structure_bytes(sizes.specimen_type) * std::ssize(channels_);
  }

  std::string wanted_;
  VolumeFormat format_;
  std::vector<Later<Channel>> channels_;
};

class AntsFolder final : public ExportJob {
 public:
  AntsFolder(Intake& intake, const fs::path& folder) : ExportJob(intake, {folder}) { intake.needs_trust(); }

  void run(const Attempt& attempt) const override {
    export_ants(registration(), output(attempt), attempt.context);
  }

 private:
  Index disk_bytes(const Foresight& /*sight*/, const ExportSizes& sizes) const override {
    return sizes.ants_bytes();
  }
};

class BrainregFolder final : public ExportJob {
 public:
  BrainregFolder(Intake& intake, const fs::path& folder)
      : ExportJob(intake, {folder}),
        atlas_name_(intake.setting("export.brainreg_atlas", &ExportConfig::brainreg_atlas)),
        further_(all_channels(intake)) {
    further_.erase(further_.begin());
    intake.needs_trust();
  }

  void run(const Attempt& attempt) const override {
    export_brainreg(registration(), opened(further_), atlas_name_, output(attempt), attempt.context);
  }

 private:
  Index disk_bytes(const Foresight& /*sight*/, const ExportSizes& sizes) const override {
    return sizes.brainreg_bytes(std::ssize(further_));
  }

  std::string atlas_name_;
  std::vector<Later<Channel>> further_;
};

}  // namespace

void plan_folders(Graph& graph) {
  const ExportConfig& exports = graph.config.exports;
  for (const std::string& wanted : exports.structures)
    plan_export<StructureCutout>(graph, fs::path("structures") / file_name_for(wanted), wanted);
  if (exports.ants) plan_export<AntsFolder>(graph, "ants");
  if (exports.brainreg) plan_export<BrainregFolder>(graph, "brainreg");
}

}  // namespace pellucid::jobs
