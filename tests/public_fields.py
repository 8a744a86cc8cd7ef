"""Every JSON field that programs may rely on. Each is checked on a real run, by the test that makes such a run."""

RAN = "skipped warnings stages mlflow_run_id"
TRAINING = f"model {RAN} name cached seconds shards computed metrics reads language"
FIGURES = "samples top1 top2 top5 top10 cer wer words_found top1_interval unreadable seconds_per_sample"
FIELDS = {
    "train": f"{TRAINING} registry version promoted reason not_in_train open_cer",
    "train --layout": "layout kept pages before after line_recall line_precision",
    "read": "input text confidence candidates score error words review",
    "read --page": "input text confidence words error page block box baseline outline",
    "read --table": f"table read known {RAN}",
    "tables": "input page table row header cells text confidence box",
    "tables --table": f"table read known to_review files {RAN}",
    "extract": "input page row error fields text confidence box review",
    "extract --table": f"table read known to_review {RAN}",
    "evaluate": f"{FIGURES} out_of_lexicon calibration_error rejection_curve operating_point threshold accepted error "
    "by_writer skipped warnings reads report mlflow_run_id",
    "evaluate --page": "pages lines lines_found line_recall line_precision page_cer transcribed_cer given_lines_cer "
    "by_page skipped warnings report mlflow_run_id",
    "adapt": f"model samples rounds model_labelled kept valid before after {RAN}",
    "collect": f"collection read known {RAN}",
    "search": "query input page line id box text probability",
    "export": "files skipped warnings",
    "pretrain": "model share cer_by_share metrics warnings stages mlflow_run_id",
    "compare": f"tables name {FIGURES}",
    "combine": f"{TRAINING} rule rules threshold members gain",
    "align": "input text score words letters box",
    "segment": "input cuts x y rejected rule error",
    "data check": "samples writers labels splits problems warnings script input",
    "data audit": "suspects input label text score skipped report",
}


def keys_in(value):
    if isinstance(value, dict):
        return {*value, *keys_in(list(value.values()))}
    return {key for item in value for key in keys_in(item)} if isinstance(value, list) else set()


def require_fields(command, printed):
    assert set(FIELDS[command].split()) - keys_in(printed) == set()
    return printed
