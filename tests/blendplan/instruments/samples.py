"""Small exports of lead with invented numbers, in the layouts that the readers credit."""

NEPTUNE = (
    "Neptune Analysis Data Report\t\t\t\t\r\n"
    'Sample ID: 5" vial, 208Pb\t\t\t\t\r\n'
    "Analysis time: 10:39:18 PM\t\t\t\t\r\n"
    "\t\t\t\t\r\n"
    "Cycle\tTime\t202Hg\t204Pb\t1:207Pb\t1:208Pb\t1:208Pb/1:207Pb (1)\t202Hg/204Pb (2)\t\r\n"
    "1\t10:39:20:125\t1.0e-005\t1.2e+002\t2.5000e+000\t1.2500e+002\t5.0e-003\tX8.0e-003\t\r\n"
    "2\t10:39:28:514\t2.0e-005\t0.0e+000\t2.0000e+000\t-5.000e-003\t-2.5e-003\t1.#INF\t\r\n"
    "***\tCup\tL3\tIC2\tC\tC(C)\tC(C) | C\t\r\n"
    "***\tMean\t1.5e-005\t6.0e+001\t2.25e+000\t3.75e-003\t1.25e-003\t\r\n"
    "***\tValid Values\t2 (2)\t2 (2)\t2 (2)\t2 (2)\t2 (2)\t\r\n"
)
TRITON = (
    "Triton Analysis Data Report\t\t\nNormalisation\t208Pb/206Pb\n\t\t\n"
    "Cycle\tTime\t208Pb\t207Pb/206Pb (1)\t207Pb/206Pb (2)\t208Pb/206Pb (3)\t204Pb/206Pb (4)\tEVA [mA]\t\n"
    "1\t1738577520.250\t4.2e+000\t9.9e-001\t7.0e-001\t2.1e+000\tX5.9e-002\t3.2e+003\t\n"
    "2\t1738577528.640\t4.1e+000\tX9.9e-001\t9.0e-001\t1.9e+000\t5.8e-002\t3.2e+003\t\n"
    "3\t1738577537.030\t4.1e+000\t9.9e-001\t8.0e-001\tD5.0e+000\t5.8e-002\t3.2e+003\t\n"
    "4\t\t\t\t\t\t\t\t\n"
    "***\tCup\tH2\tH1 | C\tH1 | C\tH2 | C\tL2 | C\t\t\n"
    "***\tInfo\ttbdgy\tON1e tbdgy - St\tO tbdgy - St\tO tbdgy - St\tO tbdgy - St\t\t\n"
)
PHOENIX = (
    "#HEADER\nAnalysis\nDTCorrected,Yes\nProcessingUnits,CPS\n\n"
    "#COLLECTORS\nName,Type,Resistor,Gain,Efficiency,DT\nPM,PM,1e+11,1.0,1.0,28.0000\nAx,F,1e+11,1.0,1.0,0.0000\n\n"
    "#CYCLES\nCycle,Time,207Pb,208Pb,208/207,alpha 208/207\n"
    "1,120.000,1.2e+003,0,0,1\n2,145.500,1.2505e+003,480,0.4,1\n\n"
    "#BLOCKS\nBlock,Function,MeanR\n1, 207Pb, 0.0e+000\n\n#END,AnalysisCompleted\n"
)
NU = (
    "Version number\t1.1\nSample name\tb1\nNumber of answers\t3\n"
    "Caption (1)\t206/204\nCaption (2)\t207/208\nCaption (3)\t206 (V)\n"
    "1.8E+01\t3.0E-01\t3.1E-01\n1.8E+01\t5.0E-01\t3.2E-01\n"
)
AGILENT = (
    "D:\\Data\\cacao.b\\001.d\nIntensity Vs Time,CPS\nAcquired      : 2026/01/05 14:24:29 using Batch cacao.b\n"
    "Time [Sec],Tl205,Pb207,Pb208 -> 208\n0.51,7.00,1200.00,0.00\n1.02,9.00,1250.50,480.00\n\n\n"
    "          Printed:2026/01/05 14:24:47\n"
)
QTEGRA = (
    "b1:01/05/2026 06:36:35 AM;\nSoftware:Name=Qtegra;Version=2;\n\nTime,207Pb,208Pb,\n"
    ",dwell time=0.3;xcal factor=60000.1,dwell time=0.3;xcal factor=60010.2\n0.01,1200,0,\n0.62,1250.5,480,\n"
)
BATCH = (
    "Sample,,,,207  Pb  [ No Gas ] ,,208  Pb  [ No Gas ] ,,207  Pb  [ He ] ,,,208  Pb  [ He ] ,\n"
    ",Rjct,Type,Sample Name,CPS,CPS RSD,CPS,CPS RSD,Conc. [ ppb ],CPS,CPS RSD,CPS,CPS RSD\n"
    ",False,Sample,rinse,1,9,2,9,<0.000,3,N/A,4,9\n"
    ",True,Sample,b1,5,1,6,1,0.1,7,1,8,1\n"
    ",False,Sample,B1,900,1,800,1,0.1,700,1,600,1\n"
    ",False,Sample,b2,500,1,400,1,0.1,300,1,200,1\n"
    ",False,Sample,b2,510,1,410,1,0.1,310,1,210,1\n"
)
_BLOCK = '"","Analyte","Mass","{}","Net Intensity"\n"|","Pb",207,{},0.1\n"|","Pb",208,{},0.2\n"|>","Bi",209,9,9\n'
PERKINELMER = (
    '"Quantitative Analysis - Comprehensive Report"\n"Sample ID:","rinse"\n'
    + _BLOCK.format("Meas. Intens. Mean", 3, 4)
    + '"Sample ID:","b1"\n"Repeat 1"\n'
    + _BLOCK.format("Meas. Intensity", 1200, 0)
    + '"Repeat 2"\n'
    + _BLOCK.format("Meas. Intensity", 1250.5, 480)
    + '"Mean Values"\n'
    + _BLOCK.format("Meas. Intens. Mean", 1225.25, 240)
    + _BLOCK.format("Meas. Intens. SD", 35.7, 339.4)
)
GERMAN = "Messung 1\nTime;207Pb (cps);208Pb (cps)\n0,01;1200;0\n0,62;1250,5;480\n"
UNIT_ROW = "Time\tPb207(LR)\tPb208(LR)\ns\tkcps\tcps\n0.01\t1.2\t0\n0.62\t1.2505\t480\n"
SAMPLES = "No.,Sample Name,207Pb,208Pb\n1,rinse,3,4\n2,b1,1200,0\n3,,1250.5,480\n4,b2,5,6\n"

EVERY = [NEPTUNE, TRITON, PHOENIX, NU, AGILENT, QTEGRA, BATCH, PERKINELMER, GERMAN, UNIT_ROW, SAMPLES]
