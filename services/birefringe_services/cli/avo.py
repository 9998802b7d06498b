"""`birefringe avo`: fractures from the amplitudes of reflections."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

from birefringe.errors import InputError
from birefringe.v1 import avo_pb2
from birefringe.v1.avo_pb2 import FitAvoRequest, InvertAvoRequest, MeasureShearAmplitudesRequest, ModelAvoRequest
from birefringe_services.cli import avo_inputs as inputs
from birefringe_services.cli import options
from birefringe_services.cli.layout import add_layout, layout_message
from birefringe_services.cli.output import print_record, print_table
from birefringe_services.cli.session import Session, connect


class Step(NamedTuple):
    summary: str
    configure: Callable[[ArgumentParser], None]
    request: Callable[[Namespace, Session], Any]
    table: str | None = None  # what it prints, if not its summary
    needs_folder: bool = True


def configure(parser: ArgumentParser) -> None:
    steps = parser.add_subparsers(title="steps", metavar="STEP", required=True)
    for name, step in STEPS.items():
        subparser = steps.add_parser(name, help=step.summary, description=step.summary)
        step.configure(subparser)
        options.add_out_folder(subparser)
        options.add_format(subparser)
        options.add_service_options(subparser, detachable=True)
        subparser.set_defaults(step=step)


def run(args: Namespace) -> None:
    step: Step = args.step
    if step.needs_folder and not (args.out or args.detach):
        raise InputError("this step writes files; name a folder for them with --out")
    with connect(args) as session:
        result = session.run(step.request(args, session))
        session.fetch(result, args.out)
        findings = session.findings(result)
    if step.table:
        print_table(findings.tables[step.table], args.format)
    else:
        print_record(findings.summary, args.format)


def _configure_study(parser: ArgumentParser) -> None:
    inputs.add_well(parser)
    inputs.add_wavelet(parser)
    inputs.add_acquisition(parser, noise=0.05)
    inputs.add_sampling(parser)


def _study(args: Namespace, session: Session) -> avo_pb2.StudyAvoRequest:
    return avo_pb2.StudyAvoRequest(
        seed=args.seed,
        well=inputs.well_message(args, session),
        wavelet=inputs.wavelet_message(args),
        acquisition=inputs.acquisition_message(args),
        sampling=inputs.sampling_message(args),
    )


def _configure_logs(parser: ArgumentParser) -> None:
    inputs.add_well(parser)
    inputs.add_azimuths(parser)


def _logs(args: Namespace, session: Session) -> ModelAvoRequest:
    return ModelAvoRequest(logs=ModelAvoRequest.Logs(well=inputs.well_message(args, session), azimuths=args.azimuths))


def _configure_model(parser: ArgumentParser) -> None:
    inputs.add_well(parser)
    inputs.add_sampling(parser)


def _model(args: Namespace, session: Session) -> ModelAvoRequest:
    well, sampling = inputs.well_message(args, session), inputs.sampling_message(args)
    return ModelAvoRequest(model=ModelAvoRequest.Model(well=well, sampling=sampling))


def _configure_volumes(parser: ArgumentParser) -> None:
    parser.add_argument("model", help=inputs.MODEL_HELP)
    inputs.add_azimuths(parser)
    inputs.add_lines(parser)


def _volumes(args: Namespace, session: Session) -> ModelAvoRequest:
    model, lines = inputs.model_message(args.model, session), inputs.lines_message(args)
    return ModelAvoRequest(volumes=ModelAvoRequest.Volumes(model=model, azimuths=args.azimuths, lines=lines))


def _configure_stacks(parser: ArgumentParser) -> None:
    parser.add_argument("model", help=inputs.MODEL_HELP)
    inputs.add_wavelet(parser)
    inputs.add_acquisition(parser, noise=0)
    inputs.add_lines(parser)


def _stacks(args: Namespace, session: Session) -> ModelAvoRequest:
    stacks = ModelAvoRequest.Stacks(
        wavelet=inputs.wavelet_message(args),
        model=inputs.model_message(args.model, session),
        acquisition=inputs.acquisition_message(args),
        lines=inputs.lines_message(args),
    )
    return ModelAvoRequest(seed=args.seed, stacks=stacks)


def _configure_invert(parser: ArgumentParser) -> None:
    parser.add_argument(
        "stacks", help="a table with the columns file, azimuth_deg, incidence_deg and perhaps wavelet_file"
    )
    group = parser.add_argument_group("the low-frequency model")
    background = group.add_mutually_exclusive_group(required=True)
    background.add_argument("--model", metavar="TABLE", help=inputs.MODEL_HELP)
    background.add_argument("--log", metavar="LAS", help="one log for every trace; needs --top-time")
    group.add_argument("--top-time", type=options.number, metavar="S", help="of the log, from the first sample")
    inputs.add_curves(parser)
    inputs.add_wavelet(parser, required=False)
    parser.add_argument("--damping", type=options.number, metavar="X", help="noise over signal in the band (0.15)")
    inputs.add_lines(parser)


def _invert(args: Namespace, session: Session) -> InvertAvoRequest:
    if bool(args.log) != (args.top_time is not None):
        raise InputError("--log and --top-time go together; give both, or --model alone")
    listing = inputs.Listing(args.stacks, ("file", "azimuth_deg", "incidence_deg"), ("wavelet_file",))
    if not (args.band or args.ricker_hz is not None or args.wavelet) and not all(
        "wavelet_file" in row for row in listing.rows()
    ):
        raise InputError(f"{args.stacks}: a stack has no wavelet_file; give --band, --ricker-hz or --wavelet")
    request = InvertAvoRequest(
        wavelet=inputs.wavelet_message(args), damping=args.damping, lines=inputs.lines_message(args)
    )
    for row in listing.rows():
        wavelet = (
            inputs.read_wavelet(listing.beside(row["wavelet_file"]), args.scale) if "wavelet_file" in row else None
        )
        file = listing.upload(row, session)
        request.stacks.add(file=file, azimuth=row["azimuth_deg"], incidence=row["incidence_deg"], wavelet=wavelet)
    if args.log:
        request.log.CopyFrom(
            InvertAvoRequest.LogBackground(log=inputs.log_message(args, session), top_time=args.top_time)
        )
    else:
        request.model.CopyFrom(inputs.model_message(args.model, session, only=("vp", "vs", "density")))
    return request


def _configure_fit(parser: ArgumentParser) -> None:
    number = options.number
    parser.add_argument("sectors", help="a table with the columns file, azimuth_deg and property")
    parser.add_argument("--property", type=inputs.property_name, help="vp_vs, density, vp, vs or s_impedance")
    group = parser.add_argument_group("which of two azimuths, 90° apart, is true (one of the first three is needed)")
    branch = group.add_mutually_exclusive_group(required=True)
    branch.add_argument("--fill", metavar="dry|water|GPA", help="from a crack model with this fill")
    branch.add_argument("--vsp", metavar="FILE", help="from a VSP's result.json or table of splitting")
    branch.add_argument("--fast-azimuth", type=number, metavar="DEG", help="from the fast shear wave's polarization")
    group.add_argument("--host", type=number, nargs=3, metavar=("VP", "VS", "DENSITY"), help="the rock that is cracked")
    group.add_argument("--crack-density", type=number, metavar="X", help="by default, any up to 0.1")
    group.add_argument("--aspect-ratio", type=number, metavar="X", help="of the cracks (0.01)")
    group = parser.add_argument_group(
        "the interval to map (by default, the whole trace)"
    ).add_mutually_exclusive_group()
    group.add_argument("--window", type=number, nargs=2, metavar=("T0", "T1"), help="seconds from the first sample")
    group.add_argument("--horizons", metavar="TABLE", help="with the columns inline, crossline, top_ms and bottom_ms")
    group = parser.add_argument_group("how the sectors were inverted (by default, as their table says)")
    group.add_argument("--low-cut-hz", type=number, metavar="F", help="where the band starts; 0 if never inverted")
    group.add_argument("--far-angle", type=number, metavar="DEG", help="the incidence of the far stack")
    group = parser.add_argument_group("when a sample gets an azimuth")
    group.add_argument("--confidence", type=number, metavar="P", help="of the test against noise (0.999)")
    group.add_argument("--min-b1", type=number, metavar="X", help="the least size of b1 (0.001)")
    group.add_argument("--noise", type=number, metavar="X", help="of the property's logarithm (from the residuals)")
    inputs.add_lines(parser)


def _fit(args: Namespace, session: Session) -> FitAvoRequest:
    if args.fill is None and any(value is not None for value in (args.host, args.crack_density, args.aspect_ratio)):
        raise InputError(
            "--host, --crack-density and --aspect-ratio describe a crack model; give --fill, or remove them"
        )
    listing = inputs.Listing(
        args.sectors, ("file", "azimuth_deg"), ("property", "low_cut_hz", "far_angle_deg", "damping")
    )
    cracks = FitAvoRequest.Cracks(
        fill=args.fill, aspect_ratio=args.aspect_ratio, density=args.crack_density, host=args.host
    )
    return FitAvoRequest(
        sectors=_sectors(listing, args.property, session),
        cracks=None if args.fill is None else cracks,
        fast_azimuth=args.fast_azimuth,
        vsp_result=session.upload(args.vsp) if args.vsp else None,
        horizons=session.upload(args.horizons) if args.horizons else None,
        options=FitAvoRequest.Options(
            property=args.property,
            window=args.window,
            low_cut_hz=listing.largest("low_cut_hz") if args.low_cut_hz is None else args.low_cut_hz,
            far_angle_deg=listing.largest("far_angle_deg") if args.far_angle is None else args.far_angle,
            damping=listing.largest("damping"),
            significance=FitAvoRequest.Significance(confidence=args.confidence, min_b1=args.min_b1, noise=args.noise),
            lines=inputs.lines_message(args),
        ),
    )


def _sectors(listing: inputs.Listing, wanted: str | None, session: Session) -> list[FitAvoRequest.Sector]:
    """Only the volumes that may be fitted are sent, with any of an unknown property, for the service to refuse."""
    from birefringe.avo.pseudo import POWERS

    rows: list[dict[str, Any]] = [{"property": wanted} | row for row in listing.rows()]
    if not all(row["property"] for row in rows):
        raise InputError(
            f"{listing.path}: does not say what each volume holds; add a column property, or give --property"
        )
    usual = [wanted] if wanted else ["vp_vs", "density"]
    if any(row["property"] in usual for row in rows):
        rows = [row for row in rows if row["property"] in usual or row["property"] not in POWERS]
    return [
        FitAvoRequest.Sector(file=listing.upload(row, session), azimuth=row["azimuth_deg"], property=row["property"])
        for row in rows
    ]


def _configure_shear(parser: ArgumentParser) -> None:
    number = options.number
    parser.add_argument("files", nargs="+", metavar="FILE", help="a zero-offset VSP with horizontal sources")
    parser.add_argument("--reflector-depth", type=number, required=True, metavar="M", help="of the layer's top")
    for side in ("above", "below"):
        text = f"the fast shear speed and the density {side} it"
        parser.add_argument(f"--{side}", type=number, nargs=2, metavar=("VS", "DENSITY"), help=text)
    parser.add_argument("--thickness", type=number, metavar="M", help="of the layer, to check that it is thick enough")
    parser.add_argument("--span", type=number, metavar="M", help="how far above it levels are used (300)")
    parser.add_argument("--fast-azimuth", type=number, metavar="DEG", help="by default, measured")
    parser.add_argument("--band", type=number, nargs=2, metavar=("F0", "F1"), help="a band-pass, in Hz")
    parser.add_argument("--separate", choices=("median", "fk"), help="the filter for upgoing waves (median)")
    add_layout(parser)


def _shear(args: Namespace, session: Session) -> MeasureShearAmplitudesRequest:
    kind = MeasureShearAmplitudesRequest.Options
    return MeasureShearAmplitudesRequest(
        layout=layout_message(args, session.upload),
        files=[session.upload(path) for path in args.files],
        options=kind(**{field.name: getattr(args, field.name) for field in kind.DESCRIPTOR.fields}),
    )


STEPS = {
    "study": Step(
        "Say whether a survey would find a scenario's fractures.", _configure_study, _study, needs_folder=False
    ),
    "logs": Step("Write pseudo-isotropic logs for each azimuth.", _configure_logs, _logs, "logs"),
    "model": Step("Write a notional fractured patch around a well as volumes.", _configure_model, _model),
    "volumes": Step("Write pseudo-isotropic volumes for each azimuth.", _configure_volumes, _volumes, "sectors"),
    "stacks": Step("Write synthetic angle stacks for each azimuth.", _configure_stacks, _stacks, "stacks"),
    "invert": Step(
        "Invert each sector's angle stacks for impedance, Vp/Vs and density.", _configure_invert, _invert, "quality"
    ),
    "fit": Step("Fit the sectors for volumes of anisotropy and fracture strike.", _configure_fit, _fit),
    "shear": Step(
        "Find a reflector's anisotropy from shear amplitudes in a VSP.", _configure_shear, _shear, needs_folder=False
    ),
}
