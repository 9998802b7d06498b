"""The stated limits of the API."""

MAX_MESSAGE_BYTES = 64 << 20
MAX_OPERATION_REQUEST_BYTES = 8 << 20
MAX_TEXT_BYTES = 1 << 20  # a job or model file
MAX_DATASET_BYTES = 64 << 30
MAX_INPUT_FILES = 20_000
MAX_REQUEST_ID_LENGTH = 128
MAX_PAGE_SIZE = 1000

PIECE_BYTES = 1 << 20  # how files are cut up for streaming
