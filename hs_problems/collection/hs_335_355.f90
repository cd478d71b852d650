!> Problems 335 to 355 of Schittkowski, More Test Examples for Nonlinear Programming Codes (1987).
!> A formula that several problems share bears the number of the first.
module hs_335_355
   use hs_test_problem, only: dp, infinity, formula_problem, define
   implicit none(type, external)
   private
   public :: look_up_335_355

   ! The heat exchanger of problem 348. Its statement rounds pi to six digits.
   real(dp), parameter :: coil_pi = 3.14159_dp, coil_height = 13.13_dp, coil_depth = 3.166_dp
   real(dp), parameter :: tubes = 30, tube_width = 0.525_dp, fin_thickness = 0.006_dp
   real(dp), parameter :: air_density = 0.0747_dp
   real(dp), parameter :: coil_floor = 1.0e-10_dp !! keeps the arguments of roots positive

   type :: coil_flow
      real(dp) :: fin_area, tube_area, free_area, mass_rate, mass_flux, reynolds
   end type coil_flow

contains

   !> The problem of that number; `problem%x0` stays unallocated if this module has none.
   subroutine look_up_335_355(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (335)
         problem = define(f335, c335, x0=[real(dp) :: 1, 1, 1], rows=[0, 0, 0, 2], &
                          f_ref=-0.004472137_dp)
      case (336)
         problem = define(f336, c336, x0=[real(dp) :: 0, 0, 0], rows=[0, 0, 1, 1], &
                          f_ref=-0.33789573_dp)
      case (337)
         problem = define(f337, c337, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], f_ref=6.0_dp, &
                          lower=[-infinity, 1.0_dp, -infinity], &
                          upper=[infinity, infinity, 1.0_dp])
      case (338)
         problem = define(f338, c338, x0=[real(dp) :: 0, 0, 0], rows=[0, 0, 1, 1], &
                          f_ref=-7.2057_dp, f_best_known=-10.992806_dp)
      case (339)
         problem = define(f339, c339, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], &
                          f_ref=3.3616797_dp, lower=[0.0_dp])
      case (340)
         problem = define(f340, c340, x0=[real(dp) :: 1, 1, 1], rows=[1, 0, 0, 0], &
                          f_ref=-0.054_dp, lower=[0.0_dp], upper=[1.0_dp, infinity, infinity])
      case (341)
         problem = define(f340, c341, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], &
                          f_ref=-22.627417_dp, lower=[0.0_dp])
      case (342)
         problem = define(f340, c341, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], &
                          f_ref=-22.627417_dp, lower=[0.0_dp])
      case (343)
         problem = define(f343, c343, x0=[22.3_dp, 0.5_dp, 125.0_dp], rows=[0, 2, 0, 0], &
                          f_ref=-5.6847825_dp, lower=[0.0_dp], upper=[real(dp) :: 36, 5, 125])
      case (344)
         problem = define(f344, c344, x0=[real(dp) :: 2, 2, 2], rows=[0, 0, 0, 1], &
                          f_ref=0.0325682_dp)
      case (345)
         problem = define(f344, c344, x0=[real(dp) :: 0, 0, 0], rows=[0, 0, 0, 1], &
                          f_ref=0.0325682_dp)
      case (346)
         problem = define(f343, c343, x0=[22.3_dp, 0.5_dp, 125.0_dp], rows=[0, 2, 0, 0], &
                          f_ref=-5.6847825_dp, lower=[0.0_dp], upper=[real(dp) :: 36, 5, 125])
      case (347)
         problem = define(f347, c347, x0=[0.7_dp, 0.2_dp, 0.1_dp], rows=[0, 1, 0, 0], &
                          f_ref=17374.625_dp, lower=[0.0_dp], upper=[1.0_dp])
      case (348)
         problem = define(f348, c348, x0=[0.04_dp, 18.0_dp, 144.0_dp], rows=[0, 0, 0, 1], &
                          f_ref=36.97084_dp, lower=[-infinity, 13.13_dp, -infinity], &
                          upper=[0.044_dp, 24.0_dp, 600.0_dp])
      case (353)
         problem = define(f353, c353, x0=[0.0_dp, 0.0_dp, 0.4_dp, 0.6_dp], rows=[1, 1, 1, 0], &
                          f_ref=-39.933673_dp, lower=[0.0_dp])
      case (354)
         problem = define(f354, c354, x0=[real(dp) :: 3, -1, 0, 1], rows=[1, 0, 0, 0], &
                          f_ref=0.11378386_dp, upper=[20.0_dp])
      case (355)
         problem = define(f355, c355, x0=[0.1_dp, 0.1_dp, 0.0_dp, 0.0_dp], rows=[0, 0, 0, 1], &
                          f_ref=121.02_dp, f_best_known=69.675463_dp, &
                          lower=[0.1_dp, 0.1_dp, 0.0_dp, 0.0_dp])
      case default
         return
      end select
   end subroutine look_up_335_355

   pure real(dp) function f335(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -0.001_dp*x(1) - x(2)
   end function f335

   pure subroutine c335(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1000*x(1)**2 + 100*x(2)**2 - x(3)
      c(2) = 100*x(1)**2 + 400*x(2)**2 + x(3) - 0.01_dp
   end subroutine c335

   pure real(dp) function f336(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum([7, -6, 4]*x)
   end function f336

   pure subroutine c336(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum([5, 5, -3]*x) - 6
      c(2) = sum([1, 2, 3]*x**2) - 1
   end subroutine c336

   pure real(dp) function f337(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum([9, 1, 9]*x**2)
   end function f337

   pure subroutine c337(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*x(2) - 1
   end subroutine c337

   pure real(dp) function f338(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -sum(x**2)
   end function f338

   pure subroutine c338(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)/2 + x(2) + x(3) - 1
      c(2) = x(1)**2 + 2*x(2)**2/3 + x(3)**2/4 - 4
   end subroutine c338

   !> Undefined on the lower bounds.
   pure real(dp) function f339(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 0.2_dp/product(x) + 4/x(1) + 3/x(3)
   end function f339

   pure subroutine c339(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 10 - x(1)*(x(2) + 2*x(3))
   end subroutine c339

   !> The largest box, for 340 to 342.
   pure real(dp) function f340(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -product(x)
   end function f340

   pure subroutine c340(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1.8_dp - sum([1, 2, 2]*x)
   end subroutine c340

   pure subroutine c341(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 48 - sum([1, 2, 4]*x**2)
   end subroutine c341

   !> Design of a flywheel: the stored energy, from the diameter, thickness and speed.
   pure real(dp) function f343(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -2.01e-9_dp*x(1)**4*x(2)*x(3)**2
   end function f343

   pure subroutine c343(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 675 - x(1)**2*x(2)
      c(2) = 0.419_dp - 1.0e-7_dp*(x(1)*x(3))**2
   end subroutine c343

   pure real(dp) function f344(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 1)**2 + (x(1) - x(2))**2 + (x(2) - x(3))**4
   end function f344

   pure subroutine c344(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*(1 + x(2)**2) + x(3)**4 - 4 - sqrt(18.0_dp)
   end subroutine c344

   pure real(dp) function f347(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: weight(3) = [8204.37_dp, 9008.72_dp, 9330.46_dp]
      real(dp), parameter :: share(3) = [0.09_dp, 0.07_dp, 0.13_dp]
      real(dp) :: rest(3)

      rest = 0.03_dp + [x(2) + x(3), x(3), 0.0_dp]
      f = sum(weight*log((x + rest)/(share*x + rest)))
   end function f347

   pure subroutine c347(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x) - 1
   end subroutine c347

   !> The air side of the finned coil of problem 348, in inches, feet, pounds and hours.
   pure type(coil_flow) function coil(x) result(flow)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: viscosity = 0.0443_dp
      real(dp) :: face_area

      associate (pitch => x(1), length => x(2), velocity => x(3))
         face_area = coil_height*length/144
         flow%fin_area = 2*length/pitch*(coil_depth*coil_height - tubes*coil_pi*tube_width**2/4) &
                         /144
         flow%tube_area = tubes*coil_pi*tube_width*length/144
         flow%free_area = face_area*(1 - fin_thickness/pitch) - 10*tube_width*length/144
         flow%mass_rate = 60*air_density*velocity*face_area
      end associate
      flow%mass_flux = flow%mass_rate/flow%free_area
      flow%reynolds = max(1.083_dp*flow%mass_flux/(12*viscosity), coil_floor)
   end function coil

   !> Design of a heat exchanger: the cost of the fan motor, copper tubes and aluminium fins.
   pure real(dp) function f348(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: wall_section = coil_pi/4*(tube_width**2 - (tube_width - 0.036_dp)**2)
      real(dp), parameter :: tube_price = 1.01_dp*tubes*wall_section*559/1728
      real(dp), parameter :: fin_price = 0.47_dp*coil_height*coil_depth*fin_thickness*169/1728
      type(coil_flow) :: flow
      real(dp) :: friction, pressure_drop, power

      flow = coil(x)
      friction = (flow%fin_area/sqrt(flow%reynolds) + 0.1_dp*flow%tube_area)/flow%free_area
      pressure_drop = 3*1.833e-6_dp*friction*flow%mass_flux**2/air_density
      power = max(pressure_drop*flow%mass_rate/(1.98e6_dp*air_density), coil_floor)
      f = 4 + sqrt(power)/0.0718_dp + tube_price*x(2) + fin_price*x(2)/x(1)
   end function f348

   !> The coil takes 6000 Btu an hour out of the air.
   pure subroutine c348(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: specific_heat = 0.24_dp, prandtl = 0.709_dp
      real(dp), parameter :: temperature_gap = 75 - 45
      type(coil_flow) :: flow
      real(dp) :: film, fin_number, effective_area, capacity, transfer_units

      flow = coil(x)
      film = 0.195_dp*specific_heat*flow%mass_flux/(prandtl**0.67_dp*flow%reynolds**0.35_dp)
      film = max(film, coil_floor)
      fin_number = 0.0732_dp*sqrt(film)
      effective_area = flow%tube_area + flow%fin_area*tanh(fin_number)/fin_number
      capacity = specific_heat*flow%mass_rate
      transfer_units = min(film*effective_area/capacity, 100.0_dp)
      c(1) = 6000 - capacity*temperature_gap*(1 - exp(-transfer_units))
   end subroutine c348

   !> A blend of cattle feed with a chance constraint on its protein.
   pure real(dp) function f353(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -sum([24.55_dp, 26.75_dp, 39.0_dp, 40.5_dp]*x)
   end function f353

   pure subroutine c353(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: fat(4) = [2.3_dp, 5.6_dp, 11.1_dp, 1.3_dp]
      real(dp), parameter :: protein(4) = [12.0_dp, 11.9_dp, 41.8_dp, 52.1_dp]
      real(dp), parameter :: deviation(4) = [0.53_dp, 0.44_dp, 4.5_dp, 0.79_dp]

      c(1) = sum(fat*x) - 5
      c(2) = sum(protein*x) - 1.645_dp*sqrt(sum((deviation*x)**2)) - 12
      c(3) = sum(x) - 1
   end subroutine c353

   !> Powell's singular function.
   pure real(dp) function f354(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) + 10*x(2))**2 + 5*(x(3) - x(4))**2 + (x(2) - 2*x(3))**4 + 10*(x(1) - x(4))**4
   end function f354

   pure subroutine c354(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x) - 1
   end subroutine c354

   pure real(dp) function f355(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: r(2)

      r(1) = 11 - x(4)*(x(1) + x(2) - x(3))
      r(2) = x(1) + 10*x(2) - x(3) + x(4)*(1 + x(2)*(x(3) - x(1)))
      f = sum(r**2)
   end function f355

   !> A second pair of residuals is as large as the objective's.
   pure subroutine c355(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: r(2)

      r(1) = 11 - x(4)*(4*(x(1) + x(2)) - x(3))
      r(2) = 2*x(1) + 20*x(2) - x(3)/2 + 2*x(4)*(1 + x(2)*(x(3) - 4*x(1)))
      c(1) = f355(x) - sum(r**2)
   end subroutine c355

end module hs_335_355
