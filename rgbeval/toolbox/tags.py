"""The toolbox's tags, and the flags that override them. Tags are known in lower case."""

SECTIONS = ("config", "inputdata", "gridparams", "regridderparams", "outputdata", "loggingparams")
CIMR_BANDS = ("L", "C", "X", "K", "KA")


def _dashed(**short_flags: str) -> dict[str, tuple[str, str]]:
    return {tag: (flag, "--" + tag.replace("_", "-")) for tag, flag in short_flags.items()}


FLAGS: dict[str, tuple[str, ...]] = {
    "type": ("-t", "--input-data-type"),
    "path": ("-p", "--input-data-path"),
    **_dashed(
        antenna_patterns_path="-app",
        split_fore_aft="-sfa",
        source_band="-sb",
        target_band="-tb",
        quality_control="-qc",
        grid_type="-gt",
        grid_definition="-gd",
        projection_definition="-pd",
        reduced_grid_inds="-rg",
        regridding_algorithm="-ra",
        search_radius="-sr",
        max_neighbours="-mn",
        variables_to_regrid="-vtr",
        source_antenna_method="-sam",
        target_antenna_method="-tam",
        source_antenna_threshold="-sat",
        target_antenna_threshold="-tat",
        source_gaussian_params="-sgp",
        target_gaussian_params="-tgp",
        max_theta_antenna_patterns="-mtap",
        polarisation_method="-pm",
        mrf_grid_definition="-mat",
        mrf_projection_definition="-mpt",
        boresight_shift="-bs",
        rsir_iteration="-rsir",
        bg_smoothing="-bgs",
        regularisation_parameter="-rp",
        max_iterations="-mi",
        relative_tolerance="-rt",
        max_chunk_size="-mcs",
        chunk_buffer="-cb",
        **{f"cimr_{band.lower()}_nedt": f"-nedt{band.lower()}" for band in CIMR_BANDS},
        save_to_disk="-std",
        output_path="-op",
        version="-v",
        suffix="-sf",
        creator_name="-cn",
        creator_email="-ce",
        creator_url="-cu",
        creator_institution="-ci",
    ),
    "antenna_pattern_uncertainty": ("-aps", "--antenna-patterns-uncertainty"),
    "timestamp_fmt": ("-tf", "--timestamp_fmt", "--timestamp-fmt"),
    "config_path": ("-cp", "--logging-params-config"),
    "decorate": ("-d", "--logging-params-decorate"),
    "logger_name": ("-ln", "--logger_name", "--logger-name"),
}
