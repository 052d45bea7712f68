# What `benchopt plot` shows. Each view is a tab, and the report opens on the first.
plots:
  - panels
  - curves
  - tradeoff
  - rates
  - pictures
  - ranking
  - profiles

plot_configs:
  Both levels:
    plot_kind: panels
  Against time:
    plot_kind: curves
    curves_against: time
    scale: loglog
  Trade-off:
    plot_kind: tradeoff
  Rates:
    plot_kind: rates
  Pictures:
    plot_kind: pictures
  Ranking:
    plot_kind: ranking
  Profiles:
    plot_kind: profiles
    scale: semilog-x
