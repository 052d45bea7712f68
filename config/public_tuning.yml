# The half of the public suite on which settings are chosen, and methods may be developed.
# docs/ranking.rst has the rule that picks and splits the problems. They need the extra:
#   pip install -e '.[public]'
objective:
  - Bilevel[max_calls=20000]
dataset:
  - program[problem=[DEGENLPA,OET1,PT,SIPOW1]]
  - program[problem=[DUAL1,HS118,MOSARQP1,QPCBLEND,TWOD]]
  - spectra[data=fermentation,noise=[0.1,0.01]]
timeout: 300
