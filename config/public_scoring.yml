# The half of the public suite that is only ever scored. Develop on public_tuning.yml.
objective:
  - Bilevel[max_calls=20000]
dataset:
  - program[problem=[AGG,LINSPANH,PDE2,READING2,TFI2]]
  - program[problem=PDE1]  # Infeasible.
  - program[problem=[DTOC3,HAGER1,LISWET1,QPBAND,TARGUS,YAO]]
  - spectra[data=coffee,noise=[0.1,0.01]]
timeout: 300
