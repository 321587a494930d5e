// The mean of a study's animals. It is given neither their groups nor their names.

#include "workflows/pipeline/jobs/study_template.hpp"

#include "export/study/template_picture.hpp"
#include "solver/average/study_template.hpp"
#include "store/transform/template_format.hpp"

namespace pellucid::jobs {
namespace {

class AverageAnimals final : public StepJob {
 public:
  explicit AverageAnimals(std::vector<Intake>& intakes) {
    for (Intake& intake : intakes) {
      intake.through(step_names::kFirstFit);
      job_.animals.push_back(
          {intake.output_of(step_names::kAlign, 1), intake.output_of(step_names::kFirstFit)});
    }
    job_.atlas = intakes.front().output_of(step_names::kAtlas);
    job_.device = intakes.front().device();
    intakes.front().exports({kTemplateFolder});
  }

  /// It holds less than one registration does.
  Needs foresee(const Foresight& /*sight*/) const override { return {}; }
  void run(const Attempt& attempt) const override {
    const std::filesystem::path folder = attempt.folder / kTemplateFolder;
    std::filesystem::create_directories(folder);
    TemplateJob job = job_;
    job.provenance = attempt.provenance;
    job.output = folder / template_format::kFileName;
    build_template(job, attempt.context);
    study::draw_template(job.output, folder / "template.png");
  }

 private:
  TemplateJob job_;
};

}  // namespace

void plan_template(StudyGraph& study, const std::filesystem::path& study_output) {
  study.plan<AverageAnimals>("average the animals", study_output);
}

}  // namespace pellucid::jobs
