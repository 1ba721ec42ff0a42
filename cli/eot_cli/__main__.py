from eot_cli.main import main

raise SystemExit(main())
