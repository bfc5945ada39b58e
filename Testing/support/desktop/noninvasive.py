"""The Non-invasive Map panel, filled with the synthetic patient for the manual's pictures."""

from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.files import write_label_map
from EPStudyLib.phantom.tachycardia import VestPatient
from NoninvasiveMapLib.inference.synthetic import QUICK_ESTIMATE, QUICK_MESH, write_ecg


def noninvasive_maps(app, folder):
    """The study that each tab should show."""
    patient = synthetic_patient()
    vest, page = VestPatient(patient.myocardium), app.page("NoninvasiveMap", "ECG imaging")
    files = vest.write(vest.focal_vt().recording, folder)
    inputs = vars(files) | {"heart": write_label_map(patient, folder / "heart.seg.nrrd")}
    for name, path in inputs.items():
        getattr(page, name).choose(path)
    app.click(page.ui.imageButton)
    imaged, (ecg, electrodes) = page.study, write_ecg(patient, folder)

    app.click(app.page("EPStudy", "Load").ui.syntheticButton)
    page = app.page("NoninvasiveMap", "Heart model")
    page.electrodes.choose(electrodes)
    page.mesh.show(QUICK_MESH.as_dict())
    app.click(page.ui.prepareButton)
    modelled, heart = page.study, page.logic.heart_model(page.study).ventricles
    page.logic.pace(modelled, heart.nodes_mm[heart.nodes_mm[:, 1].argmax()])

    page = app.page("NoninvasiveMap", "Activation")
    app.click(page.ui.cacheBox)
    page.ecg.choose(ecg)
    page.settings.show(QUICK_ESTIMATE.as_dict())
    app.click(page.ui.estimateButton)
    app.click(app.page("NoninvasiveMap", "Comparison").ui.compareButton)
    return {"ECG imaging": imaged, "Heart model": modelled, "Activation": modelled, "Comparison": page.study}
