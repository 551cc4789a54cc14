NAME        
ROWS
 N  Obj     
 E  balance_0_0
 L  needs_setup_0_0
 E  balance_0_1
 L  needs_setup_0_1
 E  balance_0_2
 L  needs_setup_0_2
 E  balance_0_3
 L  needs_setup_0_3
 E  balance_0_4
 L  needs_setup_0_4
 E  balance_0_5
 L  needs_setup_0_5
 E  balance_0_6
 L  needs_setup_0_6
 E  balance_0_7
 L  needs_setup_0_7
 E  balance_1_0
 L  needs_setup_1_0
 E  balance_1_1
 L  needs_setup_1_1
 E  balance_1_2
 L  needs_setup_1_2
 E  balance_1_3
 L  needs_setup_1_3
 E  balance_1_4
 L  needs_setup_1_4
 E  balance_1_5
 L  needs_setup_1_5
 E  balance_1_6
 L  needs_setup_1_6
 E  balance_1_7
 L  needs_setup_1_7
 E  balance_2_0
 L  needs_setup_2_0
 E  balance_2_1
 L  needs_setup_2_1
 E  balance_2_2
 L  needs_setup_2_2
 E  balance_2_3
 L  needs_setup_2_3
 E  balance_2_4
 L  needs_setup_2_4
 E  balance_2_5
 L  needs_setup_2_5
 E  balance_2_6
 L  needs_setup_2_6
 E  balance_2_7
 L  needs_setup_2_7
 E  balance_3_0
 L  needs_setup_3_0
 E  balance_3_1
 L  needs_setup_3_1
 E  balance_3_2
 L  needs_setup_3_2
 E  balance_3_3
 L  needs_setup_3_3
 E  balance_3_4
 L  needs_setup_3_4
 E  balance_3_5
 L  needs_setup_3_5
 E  balance_3_6
 L  needs_setup_3_6
 E  balance_3_7
 L  needs_setup_3_7
 E  balance_4_0
 L  needs_setup_4_0
 E  balance_4_1
 L  needs_setup_4_1
 E  balance_4_2
 L  needs_setup_4_2
 E  balance_4_3
 L  needs_setup_4_3
 E  balance_4_4
 L  needs_setup_4_4
 E  balance_4_5
 L  needs_setup_4_5
 E  balance_4_6
 L  needs_setup_4_6
 E  balance_4_7
 L  needs_setup_4_7
 E  balance_5_0
 L  needs_setup_5_0
 E  balance_5_1
 L  needs_setup_5_1
 E  balance_5_2
 L  needs_setup_5_2
 E  balance_5_3
 L  needs_setup_5_3
 E  balance_5_4
 L  needs_setup_5_4
 E  balance_5_5
 L  needs_setup_5_5
 E  balance_5_6
 L  needs_setup_5_6
 E  balance_5_7
 L  needs_setup_5_7
 L  capacity_0
 L  capacity_1
 L  capacity_2
 L  capacity_3
 L  capacity_4
 L  capacity_5
 L  capacity_6
 L  capacity_7
COLUMNS
    make_0_0  balance_0_0  1
    make_0_0  needs_setup_0_0  1
    make_0_0  capacity_0  1
    stock_0_0  Obj       2
    stock_0_0  balance_0_0  -1
    stock_0_0  balance_0_1  1
    MARK0000  'MARKER'                 'INTORG'
    setup_0_0  Obj       654
    setup_0_0  needs_setup_0_0  -513
    setup_0_0  capacity_0  22
    MARK0001  'MARKER'                 'INTEND'
    make_0_1  balance_0_1  1
    make_0_1  needs_setup_0_1  1
    make_0_1  capacity_1  1
    stock_0_1  Obj       2
    stock_0_1  balance_0_1  -1
    stock_0_1  balance_0_2  1
    MARK0002  'MARKER'                 'INTORG'
    setup_0_1  Obj       654
    setup_0_1  needs_setup_0_1  -456
    setup_0_1  capacity_1  22
    MARK0003  'MARKER'                 'INTEND'
    make_0_2  balance_0_2  1
    make_0_2  needs_setup_0_2  1
    make_0_2  capacity_2  1
    stock_0_2  Obj       2
    stock_0_2  balance_0_2  -1
    stock_0_2  balance_0_3  1
    MARK0004  'MARKER'                 'INTORG'
    setup_0_2  Obj       654
    setup_0_2  needs_setup_0_2  -424
    setup_0_2  capacity_2  22
    MARK0005  'MARKER'                 'INTEND'
    make_0_3  balance_0_3  1
    make_0_3  needs_setup_0_3  1
    make_0_3  capacity_3  1
    stock_0_3  Obj       2
    stock_0_3  balance_0_3  -1
    stock_0_3  balance_0_4  1
    MARK0006  'MARKER'                 'INTORG'
    setup_0_3  Obj       654
    setup_0_3  needs_setup_0_3  -332
    setup_0_3  capacity_3  22
    MARK0007  'MARKER'                 'INTEND'
    make_0_4  balance_0_4  1
    make_0_4  needs_setup_0_4  1
    make_0_4  capacity_4  1
    stock_0_4  Obj       2
    stock_0_4  balance_0_4  -1
    stock_0_4  balance_0_5  1
    MARK0008  'MARKER'                 'INTORG'
    setup_0_4  Obj       654
    setup_0_4  needs_setup_0_4  -303
    setup_0_4  capacity_4  22
    MARK0009  'MARKER'                 'INTEND'
    make_0_5  balance_0_5  1
    make_0_5  needs_setup_0_5  1
    make_0_5  capacity_5  1
    stock_0_5  Obj       2
    stock_0_5  balance_0_5  -1
    stock_0_5  balance_0_6  1
    MARK0010  'MARKER'                 'INTORG'
    setup_0_5  Obj       654
    setup_0_5  needs_setup_0_5  -208
    setup_0_5  capacity_5  22
    MARK0011  'MARKER'                 'INTEND'
    make_0_6  balance_0_6  1
    make_0_6  needs_setup_0_6  1
    make_0_6  capacity_6  1
    stock_0_6  Obj       2
    stock_0_6  balance_0_6  -1
    stock_0_6  balance_0_7  1
    MARK0012  'MARKER'                 'INTORG'
    setup_0_6  Obj       654
    setup_0_6  needs_setup_0_6  -183
    setup_0_6  capacity_6  22
    MARK0013  'MARKER'                 'INTEND'
    make_0_7  balance_0_7  1
    make_0_7  needs_setup_0_7  1
    make_0_7  capacity_7  1
    stock_0_7  Obj       2
    stock_0_7  balance_0_7  -1
    MARK0014  'MARKER'                 'INTORG'
    setup_0_7  Obj       654
    setup_0_7  needs_setup_0_7  -84
    setup_0_7  capacity_7  22
    MARK0015  'MARKER'                 'INTEND'
    make_1_0  balance_1_0  1
    make_1_0  needs_setup_1_0  1
    make_1_0  capacity_0  1
    stock_1_0  Obj       3
    stock_1_0  balance_1_0  -1
    stock_1_0  balance_1_1  1
    MARK0016  'MARKER'                 'INTORG'
    setup_1_0  Obj       761
    setup_1_0  needs_setup_1_0  -425
    setup_1_0  capacity_0  36
    MARK0017  'MARKER'                 'INTEND'
    make_1_1  balance_1_1  1
    make_1_1  needs_setup_1_1  1
    make_1_1  capacity_1  1
    stock_1_1  Obj       3
    stock_1_1  balance_1_1  -1
    stock_1_1  balance_1_2  1
    MARK0018  'MARKER'                 'INTORG'
    setup_1_1  Obj       761
    setup_1_1  needs_setup_1_1  -389
    setup_1_1  capacity_1  36
    MARK0019  'MARKER'                 'INTEND'
    make_1_2  balance_1_2  1
    make_1_2  needs_setup_1_2  1
    make_1_2  capacity_2  1
    stock_1_2  Obj       3
    stock_1_2  balance_1_2  -1
    stock_1_2  balance_1_3  1
    MARK0020  'MARKER'                 'INTORG'
    setup_1_2  Obj       761
    setup_1_2  needs_setup_1_2  -368
    setup_1_2  capacity_2  36
    MARK0021  'MARKER'                 'INTEND'
    make_1_3  balance_1_3  1
    make_1_3  needs_setup_1_3  1
    make_1_3  capacity_3  1
    stock_1_3  Obj       3
    stock_1_3  balance_1_3  -1
    stock_1_3  balance_1_4  1
    MARK0022  'MARKER'                 'INTORG'
    setup_1_3  Obj       761
    setup_1_3  needs_setup_1_3  -272
    setup_1_3  capacity_3  36
    MARK0023  'MARKER'                 'INTEND'
    make_1_4  balance_1_4  1
    make_1_4  needs_setup_1_4  1
    make_1_4  capacity_4  1
    stock_1_4  Obj       3
    stock_1_4  balance_1_4  -1
    stock_1_4  balance_1_5  1
    MARK0024  'MARKER'                 'INTORG'
    setup_1_4  Obj       761
    setup_1_4  needs_setup_1_4  -181
    setup_1_4  capacity_4  36
    MARK0025  'MARKER'                 'INTEND'
    make_1_5  balance_1_5  1
    make_1_5  needs_setup_1_5  1
    make_1_5  capacity_5  1
    stock_1_5  Obj       3
    stock_1_5  balance_1_5  -1
    stock_1_5  balance_1_6  1
    MARK0026  'MARKER'                 'INTORG'
    setup_1_5  Obj       761
    setup_1_5  needs_setup_1_5  -155
    setup_1_5  capacity_5  36
    MARK0027  'MARKER'                 'INTEND'
    make_1_6  balance_1_6  1
    make_1_6  needs_setup_1_6  1
    make_1_6  capacity_6  1
    stock_1_6  Obj       3
    stock_1_6  balance_1_6  -1
    stock_1_6  balance_1_7  1
    MARK0028  'MARKER'                 'INTORG'
    setup_1_6  Obj       761
    setup_1_6  needs_setup_1_6  -110
    setup_1_6  capacity_6  36
    MARK0029  'MARKER'                 'INTEND'
    make_1_7  balance_1_7  1
    make_1_7  needs_setup_1_7  1
    make_1_7  capacity_7  1
    stock_1_7  Obj       3
    stock_1_7  balance_1_7  -1
    MARK0030  'MARKER'                 'INTORG'
    setup_1_7  Obj       761
    setup_1_7  needs_setup_1_7  -40
    setup_1_7  capacity_7  36
    MARK0031  'MARKER'                 'INTEND'
    make_2_0  balance_2_0  1
    make_2_0  needs_setup_2_0  1
    make_2_0  capacity_0  1
    stock_2_0  Obj       4
    stock_2_0  balance_2_0  -1
    stock_2_0  balance_2_1  1
    MARK0032  'MARKER'                 'INTORG'
    setup_2_0  Obj       513
    setup_2_0  needs_setup_2_0  -462
    setup_2_0  capacity_0  30
    MARK0033  'MARKER'                 'INTEND'
    make_2_1  balance_2_1  1
    make_2_1  needs_setup_2_1  1
    make_2_1  capacity_1  1
    stock_2_1  Obj       4
    stock_2_1  balance_2_1  -1
    stock_2_1  balance_2_2  1
    MARK0034  'MARKER'                 'INTORG'
    setup_2_1  Obj       513
    setup_2_1  needs_setup_2_1  -424
    setup_2_1  capacity_1  30
    MARK0035  'MARKER'                 'INTEND'
    make_2_2  balance_2_2  1
    make_2_2  needs_setup_2_2  1
    make_2_2  capacity_2  1
    stock_2_2  Obj       4
    stock_2_2  balance_2_2  -1
    stock_2_2  balance_2_3  1
    MARK0036  'MARKER'                 'INTORG'
    setup_2_2  Obj       513
    setup_2_2  needs_setup_2_2  -320
    setup_2_2  capacity_2  30
    MARK0037  'MARKER'                 'INTEND'
    make_2_3  balance_2_3  1
    make_2_3  needs_setup_2_3  1
    make_2_3  capacity_3  1
    stock_2_3  Obj       4
    stock_2_3  balance_2_3  -1
    stock_2_3  balance_2_4  1
    MARK0038  'MARKER'                 'INTORG'
    setup_2_3  Obj       513
    setup_2_3  needs_setup_2_3  -289
    setup_2_3  capacity_3  30
    MARK0039  'MARKER'                 'INTEND'
    make_2_4  balance_2_4  1
    make_2_4  needs_setup_2_4  1
    make_2_4  capacity_4  1
    stock_2_4  Obj       4
    stock_2_4  balance_2_4  -1
    stock_2_4  balance_2_5  1
    MARK0040  'MARKER'                 'INTORG'
    setup_2_4  Obj       513
    setup_2_4  needs_setup_2_4  -241
    setup_2_4  capacity_4  30
    MARK0041  'MARKER'                 'INTEND'
    make_2_5  balance_2_5  1
    make_2_5  needs_setup_2_5  1
    make_2_5  capacity_5  1
    stock_2_5  Obj       4
    stock_2_5  balance_2_5  -1
    stock_2_5  balance_2_6  1
    MARK0042  'MARKER'                 'INTORG'
    setup_2_5  Obj       513
    setup_2_5  needs_setup_2_5  -192
    setup_2_5  capacity_5  30
    MARK0043  'MARKER'                 'INTEND'
    make_2_6  balance_2_6  1
    make_2_6  needs_setup_2_6  1
    make_2_6  capacity_6  1
    stock_2_6  Obj       4
    stock_2_6  balance_2_6  -1
    stock_2_6  balance_2_7  1
    MARK0044  'MARKER'                 'INTORG'
    setup_2_6  Obj       513
    setup_2_6  needs_setup_2_6  -158
    setup_2_6  capacity_6  30
    MARK0045  'MARKER'                 'INTEND'
    make_2_7  balance_2_7  1
    make_2_7  needs_setup_2_7  1
    make_2_7  capacity_7  1
    stock_2_7  Obj       4
    stock_2_7  balance_2_7  -1
    MARK0046  'MARKER'                 'INTORG'
    setup_2_7  Obj       513
    setup_2_7  needs_setup_2_7  -88
    setup_2_7  capacity_7  30
    MARK0047  'MARKER'                 'INTEND'
    make_3_0  balance_3_0  1
    make_3_0  needs_setup_3_0  1
    make_3_0  capacity_0  1
    stock_3_0  Obj       1
    stock_3_0  balance_3_0  -1
    stock_3_0  balance_3_1  1
    MARK0048  'MARKER'                 'INTORG'
    setup_3_0  Obj       715
    setup_3_0  needs_setup_3_0  -639
    setup_3_0  capacity_0  26
    MARK0049  'MARKER'                 'INTEND'
    make_3_1  balance_3_1  1
    make_3_1  needs_setup_3_1  1
    make_3_1  capacity_1  1
    stock_3_1  Obj       1
    stock_3_1  balance_3_1  -1
    stock_3_1  balance_3_2  1
    MARK0050  'MARKER'                 'INTORG'
    setup_3_1  Obj       715
    setup_3_1  needs_setup_3_1  -532
    setup_3_1  capacity_1  26
    MARK0051  'MARKER'                 'INTEND'
    make_3_2  balance_3_2  1
    make_3_2  needs_setup_3_2  1
    make_3_2  capacity_2  1
    stock_3_2  Obj       1
    stock_3_2  balance_3_2  -1
    stock_3_2  balance_3_3  1
    MARK0052  'MARKER'                 'INTORG'
    setup_3_2  Obj       715
    setup_3_2  needs_setup_3_2  -425
    setup_3_2  capacity_2  26
    MARK0053  'MARKER'                 'INTEND'
    make_3_3  balance_3_3  1
    make_3_3  needs_setup_3_3  1
    make_3_3  capacity_3  1
    stock_3_3  Obj       1
    stock_3_3  balance_3_3  -1
    stock_3_3  balance_3_4  1
    MARK0054  'MARKER'                 'INTORG'
    setup_3_3  Obj       715
    setup_3_3  needs_setup_3_3  -311
    setup_3_3  capacity_3  26
    MARK0055  'MARKER'                 'INTEND'
    make_3_4  balance_3_4  1
    make_3_4  needs_setup_3_4  1
    make_3_4  capacity_4  1
    stock_3_4  Obj       1
    stock_3_4  balance_3_4  -1
    stock_3_4  balance_3_5  1
    MARK0056  'MARKER'                 'INTORG'
    setup_3_4  Obj       715
    setup_3_4  needs_setup_3_4  -195
    setup_3_4  capacity_4  26
    MARK0057  'MARKER'                 'INTEND'
    make_3_5  balance_3_5  1
    make_3_5  needs_setup_3_5  1
    make_3_5  capacity_5  1
    stock_3_5  Obj       1
    stock_3_5  balance_3_5  -1
    stock_3_5  balance_3_6  1
    MARK0058  'MARKER'                 'INTORG'
    setup_3_5  Obj       715
    setup_3_5  needs_setup_3_5  -89
    setup_3_5  capacity_5  26
    MARK0059  'MARKER'                 'INTEND'
    make_3_6  balance_3_6  1
    make_3_6  needs_setup_3_6  1
    make_3_6  capacity_6  1
    stock_3_6  Obj       1
    stock_3_6  balance_3_6  -1
    stock_3_6  balance_3_7  1
    MARK0060  'MARKER'                 'INTORG'
    setup_3_6  Obj       715
    setup_3_6  needs_setup_3_6  -56
    setup_3_6  capacity_6  26
    MARK0061  'MARKER'                 'INTEND'
    make_3_7  balance_3_7  1
    make_3_7  needs_setup_3_7  1
    make_3_7  capacity_7  1
    stock_3_7  Obj       1
    stock_3_7  balance_3_7  -1
    MARK0062  'MARKER'                 'INTORG'
    setup_3_7  Obj       715
    setup_3_7  needs_setup_3_7  -27
    setup_3_7  capacity_7  26
    MARK0063  'MARKER'                 'INTEND'
    make_4_0  balance_4_0  1
    make_4_0  needs_setup_4_0  1
    make_4_0  capacity_0  1
    stock_4_0  Obj       1
    stock_4_0  balance_4_0  -1
    stock_4_0  balance_4_1  1
    MARK0064  'MARKER'                 'INTORG'
    setup_4_0  Obj       697
    setup_4_0  needs_setup_4_0  -505
    setup_4_0  capacity_0  23
    MARK0065  'MARKER'                 'INTEND'
    make_4_1  balance_4_1  1
    make_4_1  needs_setup_4_1  1
    make_4_1  capacity_1  1
    stock_4_1  Obj       1
    stock_4_1  balance_4_1  -1
    stock_4_1  balance_4_2  1
    MARK0066  'MARKER'                 'INTORG'
    setup_4_1  Obj       697
    setup_4_1  needs_setup_4_1  -422
    setup_4_1  capacity_1  23
    MARK0067  'MARKER'                 'INTEND'
    make_4_2  balance_4_2  1
    make_4_2  needs_setup_4_2  1
    make_4_2  capacity_2  1
    stock_4_2  Obj       1
    stock_4_2  balance_4_2  -1
    stock_4_2  balance_4_3  1
    MARK0068  'MARKER'                 'INTORG'
    setup_4_2  Obj       697
    setup_4_2  needs_setup_4_2  -341
    setup_4_2  capacity_2  23
    MARK0069  'MARKER'                 'INTEND'
    make_4_3  balance_4_3  1
    make_4_3  needs_setup_4_3  1
    make_4_3  capacity_3  1
    stock_4_3  Obj       1
    stock_4_3  balance_4_3  -1
    stock_4_3  balance_4_4  1
    MARK0070  'MARKER'                 'INTORG'
    setup_4_3  Obj       697
    setup_4_3  needs_setup_4_3  -299
    setup_4_3  capacity_3  23
    MARK0071  'MARKER'                 'INTEND'
    make_4_4  balance_4_4  1
    make_4_4  needs_setup_4_4  1
    make_4_4  capacity_4  1
    stock_4_4  Obj       1
    stock_4_4  balance_4_4  -1
    stock_4_4  balance_4_5  1
    MARK0072  'MARKER'                 'INTORG'
    setup_4_4  Obj       697
    setup_4_4  needs_setup_4_4  -222
    setup_4_4  capacity_4  23
    MARK0073  'MARKER'                 'INTEND'
    make_4_5  balance_4_5  1
    make_4_5  needs_setup_4_5  1
    make_4_5  capacity_5  1
    stock_4_5  Obj       1
    stock_4_5  balance_4_5  -1
    stock_4_5  balance_4_6  1
    MARK0074  'MARKER'                 'INTORG'
    setup_4_5  Obj       697
    setup_4_5  needs_setup_4_5  -201
    setup_4_5  capacity_5  23
    MARK0075  'MARKER'                 'INTEND'
    make_4_6  balance_4_6  1
    make_4_6  needs_setup_4_6  1
    make_4_6  capacity_6  1
    stock_4_6  Obj       1
    stock_4_6  balance_4_6  -1
    stock_4_6  balance_4_7  1
    MARK0076  'MARKER'                 'INTORG'
    setup_4_6  Obj       697
    setup_4_6  needs_setup_4_6  -181
    setup_4_6  capacity_6  23
    MARK0077  'MARKER'                 'INTEND'
    make_4_7  balance_4_7  1
    make_4_7  needs_setup_4_7  1
    make_4_7  capacity_7  1
    stock_4_7  Obj       1
    stock_4_7  balance_4_7  -1
    MARK0078  'MARKER'                 'INTORG'
    setup_4_7  Obj       697
    setup_4_7  needs_setup_4_7  -101
    setup_4_7  capacity_7  23
    MARK0079  'MARKER'                 'INTEND'
    make_5_0  balance_5_0  1
    make_5_0  needs_setup_5_0  1
    make_5_0  capacity_0  1
    stock_5_0  Obj       2
    stock_5_0  balance_5_0  -1
    stock_5_0  balance_5_1  1
    MARK0080  'MARKER'                 'INTORG'
    setup_5_0  Obj       243
    setup_5_0  needs_setup_5_0  -492
    setup_5_0  capacity_0  29
    MARK0081  'MARKER'                 'INTEND'
    make_5_1  balance_5_1  1
    make_5_1  needs_setup_5_1  1
    make_5_1  capacity_1  1
    stock_5_1  Obj       2
    stock_5_1  balance_5_1  -1
    stock_5_1  balance_5_2  1
    MARK0082  'MARKER'                 'INTORG'
    setup_5_1  Obj       243
    setup_5_1  needs_setup_5_1  -464
    setup_5_1  capacity_1  29
    MARK0083  'MARKER'                 'INTEND'
    make_5_2  balance_5_2  1
    make_5_2  needs_setup_5_2  1
    make_5_2  capacity_2  1
    stock_5_2  Obj       2
    stock_5_2  balance_5_2  -1
    stock_5_2  balance_5_3  1
    MARK0084  'MARKER'                 'INTORG'
    setup_5_2  Obj       243
    setup_5_2  needs_setup_5_2  -356
    setup_5_2  capacity_2  29
    MARK0085  'MARKER'                 'INTEND'
    make_5_3  balance_5_3  1
    make_5_3  needs_setup_5_3  1
    make_5_3  capacity_3  1
    stock_5_3  Obj       2
    stock_5_3  balance_5_3  -1
    stock_5_3  balance_5_4  1
    MARK0086  'MARKER'                 'INTORG'
    setup_5_3  Obj       243
    setup_5_3  needs_setup_5_3  -323
    setup_5_3  capacity_3  29
    MARK0087  'MARKER'                 'INTEND'
    make_5_4  balance_5_4  1
    make_5_4  needs_setup_5_4  1
    make_5_4  capacity_4  1
    stock_5_4  Obj       2
    stock_5_4  balance_5_4  -1
    stock_5_4  balance_5_5  1
    MARK0088  'MARKER'                 'INTORG'
    setup_5_4  Obj       243
    setup_5_4  needs_setup_5_4  -256
    setup_5_4  capacity_4  29
    MARK0089  'MARKER'                 'INTEND'
    make_5_5  balance_5_5  1
    make_5_5  needs_setup_5_5  1
    make_5_5  capacity_5  1
    stock_5_5  Obj       2
    stock_5_5  balance_5_5  -1
    stock_5_5  balance_5_6  1
    MARK0090  'MARKER'                 'INTORG'
    setup_5_5  Obj       243
    setup_5_5  needs_setup_5_5  -164
    setup_5_5  capacity_5  29
    MARK0091  'MARKER'                 'INTEND'
    make_5_6  balance_5_6  1
    make_5_6  needs_setup_5_6  1
    make_5_6  capacity_6  1
    stock_5_6  Obj       2
    stock_5_6  balance_5_6  -1
    stock_5_6  balance_5_7  1
    MARK0092  'MARKER'                 'INTORG'
    setup_5_6  Obj       243
    setup_5_6  needs_setup_5_6  -114
    setup_5_6  capacity_6  29
    MARK0093  'MARKER'                 'INTEND'
    make_5_7  balance_5_7  1
    make_5_7  needs_setup_5_7  1
    make_5_7  capacity_7  1
    stock_5_7  Obj       2
    stock_5_7  balance_5_7  -1
    MARK0094  'MARKER'                 'INTORG'
    setup_5_7  Obj       243
    setup_5_7  needs_setup_5_7  -23
    setup_5_7  capacity_7  29
    MARK0095  'MARKER'                 'INTEND'
    overtime_0  Obj       30
    overtime_0  capacity_0  -1
    overtime_1  Obj       30
    overtime_1  capacity_1  -1
    overtime_2  Obj       30
    overtime_2  capacity_2  -1
    overtime_3  Obj       30
    overtime_3  capacity_3  -1
    overtime_4  Obj       30
    overtime_4  capacity_4  -1
    overtime_5  Obj       30
    overtime_5  capacity_5  -1
    overtime_6  Obj       30
    overtime_6  capacity_6  -1
    overtime_7  Obj       30
    overtime_7  capacity_7  -1
RHS
    RHS_V     balance_0_0  57
    RHS_V     balance_0_1  32
    RHS_V     balance_0_2  92
    RHS_V     balance_0_3  29
    RHS_V     balance_0_4  95
    RHS_V     balance_0_5  25
    RHS_V     balance_0_6  99
    RHS_V     balance_0_7  84
    RHS_V     balance_1_0  36
    RHS_V     balance_1_1  21
    RHS_V     balance_1_2  96
    RHS_V     balance_1_3  91
    RHS_V     balance_1_4  26
    RHS_V     balance_1_5  45
    RHS_V     balance_1_6  70
    RHS_V     balance_1_7  40
    RHS_V     balance_2_0  38
    RHS_V     balance_2_1  104
    RHS_V     balance_2_2  31
    RHS_V     balance_2_3  48
    RHS_V     balance_2_4  49
    RHS_V     balance_2_5  34
    RHS_V     balance_2_6  70
    RHS_V     balance_2_7  88
    RHS_V     balance_3_0  107
    RHS_V     balance_3_1  107
    RHS_V     balance_3_2  114
    RHS_V     balance_3_3  116
    RHS_V     balance_3_4  106
    RHS_V     balance_3_5  33
    RHS_V     balance_3_6  29
    RHS_V     balance_3_7  27
    RHS_V     balance_4_0  83
    RHS_V     balance_4_1  81
    RHS_V     balance_4_2  42
    RHS_V     balance_4_3  77
    RHS_V     balance_4_4  21
    RHS_V     balance_4_5  20
    RHS_V     balance_4_6  80
    RHS_V     balance_4_7  101
    RHS_V     balance_5_0  28
    RHS_V     balance_5_1  108
    RHS_V     balance_5_2  33
    RHS_V     balance_5_3  67
    RHS_V     balance_5_4  92
    RHS_V     balance_5_5  50
    RHS_V     balance_5_6  91
    RHS_V     balance_5_7  23
    RHS_V     capacity_0  532
    RHS_V     capacity_1  532
    RHS_V     capacity_2  532
    RHS_V     capacity_3  532
    RHS_V     capacity_4  532
    RHS_V     capacity_5  532
    RHS_V     capacity_6  532
    RHS_V     capacity_7  532
BOUNDS
 BV BOUND     setup_0_0
 BV BOUND     setup_0_1
 BV BOUND     setup_0_2
 BV BOUND     setup_0_3
 BV BOUND     setup_0_4
 BV BOUND     setup_0_5
 BV BOUND     setup_0_6
 BV BOUND     setup_0_7
 BV BOUND     setup_1_0
 BV BOUND     setup_1_1
 BV BOUND     setup_1_2
 BV BOUND     setup_1_3
 BV BOUND     setup_1_4
 BV BOUND     setup_1_5
 BV BOUND     setup_1_6
 BV BOUND     setup_1_7
 BV BOUND     setup_2_0
 BV BOUND     setup_2_1
 BV BOUND     setup_2_2
 BV BOUND     setup_2_3
 BV BOUND     setup_2_4
 BV BOUND     setup_2_5
 BV BOUND     setup_2_6
 BV BOUND     setup_2_7
 BV BOUND     setup_3_0
 BV BOUND     setup_3_1
 BV BOUND     setup_3_2
 BV BOUND     setup_3_3
 BV BOUND     setup_3_4
 BV BOUND     setup_3_5
 BV BOUND     setup_3_6
 BV BOUND     setup_3_7
 BV BOUND     setup_4_0
 BV BOUND     setup_4_1
 BV BOUND     setup_4_2
 BV BOUND     setup_4_3
 BV BOUND     setup_4_4
 BV BOUND     setup_4_5
 BV BOUND     setup_4_6
 BV BOUND     setup_4_7
 BV BOUND     setup_5_0
 BV BOUND     setup_5_1
 BV BOUND     setup_5_2
 BV BOUND     setup_5_3
 BV BOUND     setup_5_4
 BV BOUND     setup_5_5
 BV BOUND     setup_5_6
 BV BOUND     setup_5_7
ENDATA
