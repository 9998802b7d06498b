version: v2
modules:
  - path: protos
    lint:
      use: [STANDARD, COMMENT_SERVICE, COMMENT_RPC, COMMENT_MESSAGE]
      # Long-running and standard methods return a shared message, as Google's API guidelines ask.
      except: [RPC_REQUEST_RESPONSE_UNIQUE, RPC_RESPONSE_STANDARD_NAME]
    breaking:
      use: [FILE]
  # Copied from googleapis-common-protos by scripts/generate_stubs.py.
  - path: build/googleapis
    lint:
      ignore: [build/googleapis]
