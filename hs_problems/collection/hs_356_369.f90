!> Problems 356 to 369 of Schittkowski (1987).
module hs_356_369
   use hs_test_problem, only: dp, infinity, pi, formula_problem, define
   use hs_families, only: box_forms
   implicit none(type, external)
   private
   public :: look_up_356_369

contains

   subroutine look_up_356_369(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (356)
         problem = define(f356, c356, [1.0_dp, 7.0_dp, 8.0_dp, 1.0_dp], [1, 4, 0, 0], &
                          2.3811648_dp, lower=[0.125_dp, 0.0_dp, 0.0_dp, -infinity])
      case (359)
         problem = define(f359, c359, [2.52_dp, 5.04_dp, 94.5_dp, 23.31_dp, 17.136_dp], &
                          [14, 0, 0, 0], -5280416.8_dp)
      case (360)
         problem = define(f360, c360, [2.52_dp, 2.0_dp, 37.5_dp, 9.25_dp, 6.8_dp], &
                          [0, 2, 0, 0], -0.52803351_dp, &
                          lower=[0.0_dp, 1.2_dp, 20.0_dp, 9.0_dp, 6.5_dp], &
                          upper=[infinity, 2.4_dp, 60.0_dp, 9.3_dp, 7.0_dp])
      case (361)
         problem = define(f361, c361, [2.52_dp, 2.0_dp, 37.5_dp, 9.25_dp, 6.8_dp], &
                          [0, 6, 0, 0], -776412.12_dp, &
                          lower=[0.0_dp, 1.2_dp, 20.0_dp, 9.0_dp, -infinity], &
                          upper=[infinity, 2.4_dp, 60.0_dp, 9.3_dp, 7.0_dp])
      case (362)
         problem = define(f362, c362, [15.0_dp, 9.05_dp, 6.14_dp, 4.55_dp, 3.61_dp], &
                          [4, 0, 0, 0], 0.2708_dp, f_best_known=0.0435_dp, &
                          lower=[real(dp) :: 15, 3, 3, 3, 2], upper=[20.0_dp])
      case (364)
         problem = define(f364, c364, [1.0_dp, 4.5_dp, 4.0_dp, 5.0_dp, 3.0_dp, 3.0_dp], &
                          [2, 2, 0, 0], 0.060600198805332184_dp, &
                          lower=[0.5_dp, 0.0_dp, 0.0_dp, 2.0_dp, -infinity, -infinity], &
                          upper=[3.0_dp, infinity, infinity, 10.0_dp, infinity, infinity])
      case (365)
         problem = define(f365, c365, [3.0_dp, 0.0_dp, 2.0_dp, -1.5_dp, 1.5_dp, 5.0_dp, 0.0_dp], &
                          [0, 5, 0, 0], 23.313708_dp, &
                          lower=[0.0_dp, -infinity, 0.0_dp, -infinity, 1.0_dp, -infinity, 1.0_dp])
      case (366)
         problem = define(f366, c366, [real(dp) :: 1745, 110, 3048, 89, 92.8_dp, 8, 145], &
                          [0, 14, 0, 0], 704.3056_dp, &
                          lower=[real(dp) :: 1, 1, 1, 85, 90, 3, 145], &
                          upper=[real(dp) :: 2000, 120, 5000, 93, 95, 12, 162])
      case (367)
         problem = define(f367, c367, spread(0.1_dp, 1, 7), [2, 1, 1, 1], -37.41296_dp, &
                          lower=[0.0_dp])
      case (369)
         problem = define(f369, c369, [real(dp) :: 5000, 5000, 5000, 200, 350, 150, 225, 425], &
                          [3, 3, 0, 0], 7049.248_dp, &
                          lower=[real(dp) :: 100, 1000, 1000, 10, 10, 10, 10, 10], &
                          upper=[spread(10000.0_dp, 1, 3), spread(1000.0_dp, 1, 5)])
      case default
      end select
   end subroutine look_up_356_369

   !> The cost of a welded beam.
   pure real(dp) function f356(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 1.10471_dp*x(1)**2*x(2) + 0.04811_dp*x(3)*x(4)*(14 + x(2))
   end function f356

   pure subroutine c356(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: span = 14, load = 6000, young = 3.0e7_dp, rigidity = 1.2e7_dp
      real(dp) :: throat_area, arm_squared, polar_moment, direct, twist, shear, bending, buckling

      associate (weld => x(1), length => x(2), height => x(3), width => x(4))
         throat_area = 1.414_dp*weld*length
         arm_squared = (height + weld)**2/4
         polar_moment = throat_area*(length**2/12 + arm_squared)
         direct = load/throat_area
         twist = load*(span + length/2)/polar_moment
         shear = sqrt(abs(direct**2 + direct*twist*length + twist**2*(length**2/4 + arm_squared)))
         bending = 6*load*span/(width*height**2)
         buckling = 4.013_dp*sqrt(young*rigidity)*abs(height*width**3)/(6*span**2) &
                    *(1 - height/(4*span)*sqrt(young/rigidity))
         c(1) = width - weld
         c(2) = (13600 - shear)/10000
         c(3) = (30000 - bending)/10000
         c(4) = (buckling - load)/10000
         c(5) = 0.25_dp - 4*load*span**3/(young*width*height**3)
      end associate
   end subroutine c356

   !> Box's problem, in the variables that make it a linear program.
   pure real(dp) function f359(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: forms(4)

      forms = box_forms(x)
      f = -forms(1)
   end function f359

   pure subroutine c359(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: forms(4)

      forms = box_forms(x)
      c(1:7:2) = [2.4_dp, 60.0_dp, 9.3_dp, 7.0_dp]*x(1) - x(2:5)
      c(2:8:2) = x(2:5) - [1.2_dp, 20.0_dp, 9.0_dp, 6.5_dp]*x(1)
      c(9:11) = forms(2:)
      c(12:14) = [294000, 294000, 277200] - forms(2:)
   end subroutine c359

   !> Box's problem with one limited quantity. The collection has 150512.5233 here for the
   !> 150512.5253 of its other versions, which moves f by about 2e-9.
   pure real(dp) function f360(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 1.0e-7_dp*(f361(x) + 0.002_dp*x(1)*x(2))
   end function f360

   pure subroutine c360(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: forms(4)

      forms = box_forms(x(1)*[1.0_dp, x(2:5)])
      c(1) = forms(4)
      c(2) = 277200 - forms(4)
   end subroutine c360

   !> Box's problem with two of its limits ten times tighter.
   pure real(dp) function f361(x) result(f)
      real(dp), intent(in) :: x(:)

      f = f359(x(1)*[1.0_dp, x(2:5)])
   end function f361

   pure subroutine c361(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: forms(4)

      forms = box_forms(x(1)*[1.0_dp, x(2:5)])
      c(1:3) = forms(2:)
      c(4:6) = [29400, 29400, 277200] - forms(2:)
   end subroutine c361

   !> Five gear ratios: the time, in units of 100 s, until a car reaches 100 mph or runs out of
   !> gears. Time advances in steps, so f is piecewise constant; it is 100 if the engine stalls.
   pure real(dp) function f362(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: dt = 0.01_dp, shift_time = 0.25_dp, time_limit = 100
      real(dp), parameter :: radius = 1.085_dp, engine_inertia = 0.6_dp, car_inertia = 98
      real(dp), parameter :: feet_per_second = 1.466667_dp, rpm_per_mph = 12.90842_dp
      real(dp) :: speed, acceleration, previous, drag, rpm, engaged_at
      integer :: gear, steps

      speed = 5
      acceleration = 0
      gear = 1
      steps = 0
      do while (gear <= 5)
         drag = 0.0239_dp*speed**2 + 31.2_dp
         rpm = speed*rpm_per_mph*x(gear)
         if (rpm < 600) then
            f = 100
            return
         else if (rpm >= 5700) then
            gear = gear + 1
            if (gear > 5 .or. steps == 0) cycle
            ! Coast while shifting. The collection's drag coefficient changes after the first step.
            engaged_at = dt*steps + shift_time
            do while (dt*steps < engaged_at)
               acceleration = -drag*radius**2/car_inertia
               speed = speed + acceleration*dt/feet_per_second
               drag = 0.0293_dp*speed**2 + 31.2_dp
               steps = steps + 1
            end do
         else
            previous = acceleration
            acceleration = radius*(x(gear)*engine_torque(rpm) - drag*radius) &
                           /(engine_inertia*x(gear)**2 + car_inertia)
            speed = speed + (previous + acceleration)/2*dt/feet_per_second
            steps = steps + 1
            if (speed >= 100 .or. dt*steps > time_limit) exit
         end if
      end do
      f = dt*steps/100
   end function f362

   !> A piecewise cubic in the engine's speed.
   pure real(dp) function engine_torque(rpm)
      real(dp), intent(in) :: rpm
      real(dp), parameter :: knots(4) = [real(dp) :: 1900, 3000, 4500, 5600]
      real(dp), parameter :: cubic(4, 5) = reshape([ &
         3.846154e-8_dp, -2.108974359e-4_dp, 0.42455128205133_dp, -187.11538461540295_dp, &
         -4.92424e-9_dp, 1.867424242e-5_dp, 0.01229545454547_dp, 64.999999999986_dp, &
         -2.6667e-10_dp, 3.0e-6_dp, -0.01263333333336_dp, 155.10000000002947_dp, &
         -6.64141e-9_dp, 8.337626263e-5_dp, -0.34351868688129_dp, 597.3636363847145_dp, &
         -2.539683e-8_dp, 3.8158730157e-4_dp, -1.9223492062348_dp, 3380.666666457153_dp], [4, 5])
      integer :: k

      k = 1 + count(rpm >= knots)
      engine_torque = ((cubic(1, k)*rpm + cubic(2, k))*rpm + cubic(3, k))*rpm + cubic(4, k)
   end function engine_torque

   pure subroutine c362(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = x(1:4) - x(2:5)
   end subroutine c362

   !> A four-bar linkage: the root-mean-square distance of a coupler point from a given path.
   pure real(dp) function f364(x) result(f)
      real(dp), intent(in) :: x(:)
      integer :: i
      real(dp), parameter :: angle(31) = [(2*pi*i/30, i=0, 30)]
      real(dp), parameter :: cosine(31) = cos(angle), sine(31) = sin(angle)
      real(dp), parameter :: path_u(31) = 0.4_dp + sin(0.68_dp*pi - angle)
      real(dp), parameter :: path_v(31) = 2 + 0.9_dp*sine
      real(dp), dimension(31) :: k, l, m, cos_rocker, cos_coupler, sin_coupler, u, v

      associate (crank => x(1), coupler => x(2), rocker => x(3), frame => x(4))
         ! The loop closes where the rocker's angle satisfies k + l cos = m sin.
         k = crank**2 - coupler**2 + rocker**2 + frame**2 - 2*frame*crank*cosine
         l = 2*rocker*(frame - crank*cosine)
         m = 2*abs(crank*rocker)*sine
         cos_rocker = (m*sqrt(abs(l**2 + m**2 - k**2)) - k*l)/(l**2 + m**2)
         cos_coupler = (frame + rocker*cos_rocker - crank*cosine)/coupler
         sin_coupler = (rocker*sqrt(abs(1 - cos_rocker**2)) - crank*sine)/coupler
         u = crank*cosine + x(5)*cos_coupler - x(6)*sin_coupler
         v = crank*sine + x(5)*sin_coupler + x(6)*cos_coupler
      end associate
      f = sqrt(sum((u - path_u)**2 + (v - path_v)**2)/31)
   end function f364

   !> The crank turns fully, and the transmission angle stays between 45 and 135 degrees.
   pure subroutine c364(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2) + x(3) - x(1) - x(4)
      c(2) = x(3) + x(4) - x(1) - x(2)
      c(3) = (x(4) - x(1))**2 - x(2)**2 - x(3)**2 + sqrt(2.0_dp)*x(2)*x(3)
      c(4) = x(2)**2 + x(3)**2 + sqrt(2.0_dp)*x(2)*x(3) - (x(4) + x(1))**2
   end subroutine c364

   !> Twice the area of a triangle that holds two disjoint unit discs.
   pure real(dp) function f365(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1)*x(3)
   end function f365

   pure subroutine c365(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      associate (u => x(4:6:2), v => x(5:7:2))
         c(1) = (u(1) - u(2))**2 + (v(1) - v(2))**2 - 4
         c(2:3) = (x(3)*u - x(2)*v)/hypot(x(2), x(3)) - 1
         c(4:5) = (x(3)*(x(1) - u) + (x(2) - x(1))*v)/hypot(x(2) - x(1), x(3)) - 1
      end associate
   end subroutine c365

   !> An alkylation process, as a signomial program.
   pure real(dp) function f366(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 3000 + (1.715_dp + 0.035_dp*x(6))*x(1) + 10*x(2) + (4.0565_dp - 0.063_dp*x(5))*x(3)
   end function f366

   pure subroutine c366(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: acid

      acid = x(2)/x(3)
      c(1) = 5.9553571e-4_dp*x(6)**2 + 0.88392857_dp*x(3)/x(1) - 0.1175625_dp*x(6)
      c(2) = (1.1088_dp + 0.1303533_dp*x(6) - 0.0066033_dp*x(6)**2)*x(1)/x(3)
      c(3) = 6.6173269e-4_dp*x(6)**2 + 0.017239878_dp*x(5) - 0.0056595559_dp*x(4) &
             - 0.019120592_dp*x(6)
      c(4) = (56.85075_dp + 1.08702_dp*x(6) + 0.32175_dp*x(4) - 0.03762_dp*x(6)**2)/x(5)
      c(5) = 0.006198_dp*x(7) + acid*(2462.3121_dp/x(4) - 25.125634_dp)
      c(6) = (161.18996_dp + acid*(5000 - 489510/x(4)))/x(7)
      c(7) = (44.333333_dp + 0.33_dp*x(7))/x(5)
      c(8) = 0.022556_dp*x(5) - 0.007595_dp*x(7)
      c(9) = 0.00061_dp*x(3) - 0.0005_dp*x(1)
      c(10) = 0.819672_dp*(x(1) + 1)/x(3)
      c(11) = acid*(24500/x(4) - 250)
      c(12) = (0.010204082_dp + 1.2244898e-5_dp/acid)*x(4)
      c(13) = 6.25e-5_dp*x(1)*(x(6) + 1) - 7.625e-5_dp*x(3)
      c(14) = (1.22_dp*x(3) + 1)/x(1) - x(6)
      c = 1 - c
   end subroutine c366

   pure real(dp) function f367(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -5*x(1) - 5*x(2) - (4 + x(1))*x(3) - 6*x(4) - 5*x(5)/(1 + x(5)) - 8*x(6)/(1 + x(6)) &
          - 10*(1 - exp(-x(7)))**2
   end function f367

   pure subroutine c367(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 10 - sum(x)
      c(2) = 5 - sum(x(1:4))
      c(3) = 5 - x(1) - x(3) - x(5) - x(6)**2 - x(7)**2
      c(4) = 2*x(4) + x(5) + 0.8_dp*x(6) + x(7) - 5
      c(5) = x(2)**2 + x(3)**2 + x(5)**2 + x(6)**2 - 5
   end subroutine c367

   !> The total area of three heat exchangers, as a signomial program.
   pure real(dp) function f369(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x(1:3))
   end function f369

   pure subroutine c369(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - 0.0025_dp*(x(4) + x(6))
      c(2) = 1 - 0.0025_dp*(x(5) + x(7) - x(4))
      c(3) = 1 - 0.01_dp*(x(8) - x(5))
      c(4) = 1 - (100 + (833.33252_dp*x(4) - 83333.333_dp)/x(1))/x(6)
      c(5) = 1 - (x(4) + 1250*(x(5) - x(4))/x(2))/x(7)
      c(6) = 1 - (x(5) + 2500*(500 - x(5))/x(3))/x(8)
   end subroutine c369

end module hs_356_369
