C     Hock and Schittkowski's problem 73, the cheapest cattle feed, from
C     Fortran 77. It has bounds, two linear rows and a nonlinear one.
C
C        gfortran hs73.f $(pkg-config --libs trdf) -o hs73
C
      PROGRAM FEED
      INTEGER N, ML, MN
      DOUBLE PRECISION BIG
      PARAMETER (N = 4, ML = 2, MN = 1, BIG = 1.0D20)
      DOUBLE PRECISION X(N), XL(N), XU(N), XSCALE(N), A(ML, N)
      DOUBLE PRECISION CL(ML + MN), CU(ML + MN), Y(ML + MN)
      DOUBLE PRECISION ROPT(5), RUSER(3*N), F, CV
      INTEGER IOPT(6), IUSER(1), NFEV, INFO, I
      CHARACTER MSG*80
      EXTERNAL COST, PROTEI, TRDF77
      DATA X /N*1.0D0/, XL /N*0.0D0/, XU /N*BIG/
C     The rows: at least 5 of fat, shares that add up to 1, and at least
C     21 of protein.
      DATA (A(1, I), I = 1, N) /2.3D0, 5.6D0, 11.1D0, 1.3D0/
      DATA (A(2, I), I = 1, N) /N*1.0D0/
      DATA CL /5.0D0, 1.0D0, 21.0D0/, CU /BIG, 1.0D0, BIG/
C     For each grain: its price, its mean protein, and the variance.
      DATA RUSER /24.55D0, 26.75D0, 39.0D0, 40.5D0,
     &            12.0D0, 11.9D0, 41.8D0, 52.1D0,
     &            0.28D0, 0.19D0, 20.5D0, 0.62D0/
C     Zero selects the default of each option.
      DATA XSCALE /N*0.0D0/, IOPT /6*0/, ROPT /5*0.0D0/, IUSER /0/
C
      CALL TRDF77(COST, PROTEI, N, ML, MN, X, XL, XU, A, ML, CL, CU,
     &            XSCALE, IOPT, ROPT, IUSER, 1, RUSER, 3*N,
     &            F, CV, Y, NFEV, INFO, MSG)
C
      WRITE (*, '(A)') MSG
      WRITE (*, '(A, 4F10.4)') 'x:', X
      WRITE (*, '(A, F10.4)') 'f:', F
      WRITE (*, '(A, I4)') 'evaluations:', NFEV
      IF (INFO .GT. 2) STOP 1
      END
C
      SUBROUTINE COST(N, X, F, IUSER, RUSER, IFLAG)
      INTEGER N, IUSER(*), IFLAG, I
      DOUBLE PRECISION X(N), F, RUSER(*)
      F = 0.0D0
      DO 10 I = 1, N
         F = F + RUSER(I)*X(I)
   10 CONTINUE
      END
C
C     The protein that the mixture has with a probability of 95%.
      SUBROUTINE PROTEI(N, MN, X, C, IUSER, RUSER, IFLAG)
      INTEGER N, MN, IUSER(*), IFLAG, I
      DOUBLE PRECISION X(N), C(MN), RUSER(*), MEAN, VAR
      MEAN = 0.0D0
      VAR = 0.0D0
      DO 10 I = 1, N
         MEAN = MEAN + RUSER(N + I)*X(I)
         VAR = VAR + RUSER(2*N + I)*X(I)**2
   10 CONTINUE
      C(1) = MEAN - 1.645D0*SQRT(VAR)
      END
