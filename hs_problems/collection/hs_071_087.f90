!> Problems 71 to 87 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.
module hs_071_087
   use hs_test_problem, only: dp, formula_problem, define
   use hs_families, only: box_forms, colville_a, colville_b, colville_c, colville_d, colville_e
   implicit none(type, external)
   private
   public :: look_up_071_087

   real(dp), parameter :: root2 = sqrt(2.0_dp)

contains

   !> Leaves problem%x0 unallocated for a number that this module does not hold.
   subroutine look_up_071_087(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (71)
         problem = define(f071, c071, x0=[real(dp) :: 1, 5, 5, 1], rows=[0, 1, 0, 1], &
            f_ref=17.0140172895_dp, lower=[1.0_dp], upper=[5.0_dp])
      case (72)
         problem = define(f072, c072, x0=[real(dp) :: 1, 1, 1, 1], rows=[0, 2, 0, 0], &
            f_ref=727.679376021_dp, lower=[0.001_dp], &
            upper=[real(dp) :: 400000, 300000, 200000, 100000])
      case (73)
         problem = define(f073, c073, x0=[real(dp) :: 1, 1, 1, 1], rows=[1, 1, 1, 0], &
            f_ref=29.8943781573_dp, lower=[0.0_dp])
      case (74)
         problem = define(f074, c074, x0=[real(dp) :: 0, 0, 0, 0], rows=[2, 0, 0, 3], &
            f_ref=5126.49810934_dp, lower=[real(dp) :: 0, 0, -0.55_dp, -0.55_dp], &
            upper=[real(dp) :: 1200, 1200, 0.55_dp, 0.55_dp])
      case (75)
         problem = define(f074, c075, x0=[real(dp) :: 0, 0, 0, 0], rows=[2, 0, 0, 3], &
            f_ref=5174.41288686_dp, lower=[real(dp) :: 0, 0, -0.48_dp, -0.48_dp], &
            upper=[real(dp) :: 1200, 1200, 0.48_dp, 0.48_dp])
      case (76)
         problem = define(f076, c076, x0=[0.5_dp, 0.5_dp, 0.5_dp, 0.5_dp], rows=[3, 0, 0, 0], &
            f_ref=-4.68181818182_dp, lower=[0.0_dp])
      case (77)
         problem = define(f077, c077, x0=[real(dp) :: 2, 2, 2, 2, 2], rows=[0, 0, 0, 2], &
            f_ref=0.241505128786_dp)
      case (78)
         problem = define(f078, c078, x0=[real(dp) :: -2, 1.5_dp, 2, -1, -1], rows=[0, 0, 0, 3], &
            f_ref=-2.91970040911_dp)
      case (79)
         problem = define(f079, c079, x0=[real(dp) :: 2, 2, 2, 2, 2], rows=[0, 0, 0, 3], &
            f_ref=0.0787768208538_dp)
      case (80)
         problem = define(f080, c078, x0=[real(dp) :: -2, 2, 2, -1, -1], rows=[0, 0, 0, 3], &
            f_ref=0.0539498477624_dp, lower=[-2.3_dp, -2.3_dp, -3.2_dp, -3.2_dp, -3.2_dp], &
            upper=[2.3_dp, 2.3_dp, 3.2_dp, 3.2_dp, 3.2_dp])
      case (81)
         problem = define(f081, c078, x0=[real(dp) :: -2, 2, 2, -1, -1], rows=[0, 0, 0, 3], &
            f_ref=0.0539498477749_dp, lower=[-2.3_dp, -2.3_dp, -3.2_dp, -3.2_dp, -3.2_dp], &
            upper=[2.3_dp, 2.3_dp, 3.2_dp, 3.2_dp, 3.2_dp])
      case (83)
         problem = define(f083, c083, x0=[real(dp) :: 78, 33, 27, 27, 27], rows=[0, 6, 0, 0], &
            f_ref=-30665.5386717_dp, lower=[real(dp) :: 78, 33, 27, 27, 27], &
            upper=[real(dp) :: 102, 45, 45, 45, 45])
      case (84)
         problem = define(f084, c084, x0=[real(dp) :: 2.52_dp, 2, 37.5_dp, 9.25_dp, 6.8_dp], &
            rows=[0, 6, 0, 0], f_ref=-52.8033513306_dp, &
            lower=[real(dp) :: 0, 1.2_dp, 20, 9, 6.5_dp], &
            upper=[real(dp) :: 1000, 2.4_dp, 60, 9.3_dp, 7])
      case (85)
         problem = define(f085, c085, x0=[real(dp) :: 900, 80, 115, 267, 27], rows=[3, 35, 0, 0], &
            f_ref=-1.90513375046_dp, lower=[real(dp) :: 704.4148_dp, 68.6_dp, 0, 193, 25], &
            upper=[906.3855_dp, 288.88_dp, 134.75_dp, 287.0966_dp, 84.1988_dp])
      case (86)
         problem = define(f086, c086, x0=[real(dp) :: 0, 0, 0, 0, 1], rows=[10, 0, 0, 0], &
            f_ref=-32.3486789716_dp, lower=[0.0_dp])
      case (87)
         problem = define(f087, c087, &
            x0=[real(dp) :: 390, 1000, 419.5_dp, 340.5_dp, 198.175_dp, 0.5_dp], rows=[0, 0, 0, 4], &
            f_ref=8927.59773493_dp, lower=[real(dp) :: 0, 0, 340, 340, -1000, 0], &
            upper=[real(dp) :: 400, 1000, 420, 420, 1000, 0.5236_dp])
      case default
         return
      end select
   end subroutine look_up_071_087

   pure real(dp) function f071(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1)*x(4)*sum(x(:3)) + x(3)
   end function f071

   pure subroutine c071(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = (product(x) - 25)/25
      c(2) = (sum(x**2) - 40)/40
   end subroutine c071

   !> The optimal sizes of a stratified sample.
   pure real(dp) function f072(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 1 + sum(x)
   end function f072

   pure subroutine c072(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 0.0401_dp - sum([4.0_dp, 2.25_dp, 1.0_dp, 0.25_dp]/x)
      c(2) = 0.010085_dp - sum([0.16_dp, 0.36_dp, 0.64_dp, 0.64_dp]/x)
   end subroutine c072

   !> The cheapest cattle feed, with a chance constraint on its protein.
   pure real(dp) function f073(x) result(f)
      real(dp), intent(in) :: x(:)

      f = dot_product([24.55_dp, 26.75_dp, 39.0_dp, 40.5_dp], x)
   end function f073

   pure subroutine c073(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: fat(4) = [2.3_dp, 5.6_dp, 11.1_dp, 1.3_dp]
      real(dp), parameter :: protein(4) = [12.0_dp, 11.9_dp, 41.8_dp, 52.1_dp]
      real(dp), parameter :: variance(4) = [0.28_dp, 0.19_dp, 20.5_dp, 0.62_dp]

      c(1) = dot_product(fat, x) - 5
      c(2) = dot_product(protein, x) - 1.645_dp*sqrt(dot_product(variance, x**2)) - 21
      c(3) = sum(x) - 1
   end subroutine c073

   !> The cost of two generators in a network of three nodes; also the objective of 75.
   pure real(dp) function f074(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 3*x(1) + 1e-6_dp*x(1)**3 + 2*x(2) + (2e-6_dp/3)*x(2)**3
   end function f074

   pure function power_flow_rows(x, max_angle) result(c)
      real(dp), intent(in) :: x(:), max_angle
      real(dp) :: c(5), angle

      angle = x(3) - x(4)
      c(1:2) = max_angle + [-angle, angle]
      c(3) = 894.8_dp - x(1) + 1000*sum(sin(-x(3:4) - 0.25_dp))
      c(4) = 894.8_dp - x(2) + 1000*sum(sin([x(3), angle] - 0.25_dp))
      c(5) = 1294.8_dp + 1000*sum(sin([x(4), -angle] - 0.25_dp))
   end function power_flow_rows

   pure subroutine c074(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = power_flow_rows(x, max_angle=0.55_dp)
   end subroutine c074

   pure subroutine c075(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = power_flow_rows(x, max_angle=0.48_dp)
   end subroutine c075

   pure real(dp) function f076(x) result(f)
      real(dp), intent(in) :: x(:)

      f = dot_product([2, 1, 2, 1], x**2)/2 + x(3)*(x(4) - x(1)) + dot_product([-1, -3, 1, -1], x)
   end function f076

   pure subroutine c076(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 5 - dot_product([1, 2, 1, 1], x)
      c(2) = 4 - dot_product([3, 1, 2, -1], x)
      c(3) = x(2) + 4*x(3) - 1.5_dp
   end subroutine c076

   pure real(dp) function f077(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 1)**2 + (x(1) - x(2))**2 + (x(3) - 1)**2 + (x(4) - 1)**4 + (x(5) - 1)**6
   end function f077

   pure subroutine c077(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)**2*x(4) + sin(x(4) - x(5)) - 2*root2
      c(2) = x(2) + x(3)**4*x(4)**2 - 8 - root2
   end subroutine c077

   pure real(dp) function f078(x) result(f)
      real(dp), intent(in) :: x(:)

      f = product(x)
   end function f078

   !> Also the rows of 80 and 81.
   pure subroutine c078(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x**2) - 10
      c(2) = x(2)*x(3) - 5*x(4)*x(5)
      c(3) = x(1)**3 + x(2)**3 + 1
   end subroutine c078

   pure real(dp) function f079(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 1)**2 + sum((x(1:2) - x(2:3))**2) + sum((x(3:4) - x(4:5))**4)
   end function f079

   pure subroutine c079(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + x(2)**2 + x(3)**3 - 2 - 3*root2
      c(2) = x(2) - x(3)**2 + x(4) + 2 - 2*root2
      c(3) = x(1)*x(5) - 2
   end subroutine c079

   !> Powell's problem.
   pure real(dp) function f080(x) result(f)
      real(dp), intent(in) :: x(:)

      f = exp(product(x))
   end function f080

   pure real(dp) function f081(x) result(f)
      real(dp), intent(in) :: x(:)

      f = exp(product(x)) - (x(1)**3 + x(2)**3 + 1)**2/2
   end function f081

   !> Colville's third problem.
   pure real(dp) function f083(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 5.3578547_dp*x(3)**2 + x(1)*(0.8356891_dp*x(5) + 37.293239_dp) - 40792.141_dp
   end function f083

   pure subroutine c083(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: y(3)

      y(1) = 85.334407_dp + 5.6858e-3_dp*x(2)*x(5) + 6.262e-4_dp*x(1)*x(4) - 2.2053e-3_dp*x(3)*x(5)
      y(2) = 80.51249_dp + x(2)*(7.1317e-3_dp*x(5) + 2.9955e-3_dp*x(1)) + 2.1813e-3_dp*x(3)**2
      y(3) = 9.300961_dp + x(3)*(4.7026e-3_dp*x(5) + 1.2547e-3_dp*x(1) + 1.9085e-3_dp*x(4))
      c(:3) = y - [0, 90, 20]
      c(4:) = [92, 110, 25] - y
   end subroutine c083

   !> Box's problem, in units of 100000.
   pure real(dp) function f084(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: forms(4)

      forms = box_forms(x(1)*[1.0_dp, x(2:5)])
      f = -1e-5_dp*forms(1)
   end function f084

   pure subroutine c084(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: forms(4)

      forms = box_forms(x(1)*[1.0_dp, x(2:5)])
      c(:3) = 1e-5_dp*forms(2:)
      c(4:) = 1e-5_dp*([294000, 294000, 277200] - forms(2:))
   end subroutine c084

   !> The 17 dependent quantities of the process model of 85, and a divisor that recurs with them.
   pure subroutine process_state(x, y, divisor)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: y(17), divisor
      real(dp) :: rest, loss, recovered

      y(1) = x(2) + x(3) + 41.6_dp
      y(2) = 12 + 12.5_dp/(0.024_dp*x(4) - 4.62_dp)
      y(3) = x(1)*(3.535e-4_dp*x(1) + 0.5311_dp + 0.08705_dp*y(2)) &
         /(78 + x(1)*(0.052_dp + 2.377e-3_dp*y(2)))
      y(4) = 19*y(3)
      rest = x(1) - y(3)
      loss = rest*(0.04782_dp + 0.1956_dp*rest/x(2)) + 0.6376_dp*y(4) + 1.594_dp*y(3)
      y(5) = (rest - y(4))*(0.95_dp - loss/(100*x(2)))
      y(6) = rest - y(4) - y(5)
      recovered = 0.995_dp*(y(4) + y(5))
      y(7) = recovered/y(1)
      y(8) = recovered/3798
      y(9) = 0.321_dp*y(1) + 96.82_dp/(y(7) - 0.0663_dp*y(7)/y(8) - 0.3153_dp)
      y(10) = dot_product([2.29_dp, 1.258_dp, 1.29_dp, 1.71_dp], y(3:6))
      y(11) = 1.71_dp*x(1) + 0.58_dp*y(3) - 0.452_dp*y(4)
      divisor = 0.995_dp*y(10) + 1998
      y(12) = x(1)*(12.3_dp/752.3_dp + 1.74125_dp*y(2)/divisor)
      y(13) = divisor - 1.75_dp*y(2)
      y(14) = 3623 + 64.4_dp*x(2) + 58.4_dp*x(3) + 146312/(y(9) + x(5))
      y(15) = y(13)/(0.995_dp*y(10) + 60.8_dp*x(2) + 48*x(4) - 0.1121_dp*y(14) - 5095)
      y(16) = 148000 - 331000*y(15) + (40 - 61*y(15))*y(13)
      y(17) = 1.413e7_dp - 1328*y(10) - 531*y(11) + (2324*y(10) - 2.874e7_dp*y(2))/divisor
   end subroutine process_state

   !> The net profit of a chemical process.
   pure real(dp) function f085(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: y(17), divisor

      call process_state(x, y, divisor)
      f = 0.1365_dp + 37.48_dp*y(2)/divisor + 4.324e-3_dp*y(5) + 0.0321_dp*y(12) &
         + 2.358e-5_dp*y(13) + 1.17e-4_dp*y(14) + 1.502e-6_dp*y(16) - 5.843e-7_dp*y(17) &
         + 1e-4_dp*(y(13)/y(15) - y(13)/0.52_dp)/(1.104_dp - 0.72_dp*y(15))
   end function f085

   pure subroutine c085(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: least(2:17) = [ &
         17.505_dp, 11.275_dp, 214.228_dp, 7.458_dp, 0.961_dp, 1.612_dp, 0.146_dp, 107.99_dp, &
         922.693_dp, 926.832_dp, 18.766_dp, 1072.163_dp, 8961.448_dp, 0.063_dp, 71084.33_dp, &
         2802713.0_dp]
      real(dp), parameter :: most(2:17) = [ &
         1053.6667_dp, 35.03_dp, 665.585_dp, 584.463_dp, 265.916_dp, 7.046_dp, 0.222_dp, &
         273.366_dp, 1286.105_dp, 1444.046_dp, 537.141_dp, 3247.039_dp, 26844.086_dp, 0.386_dp, &
         140000.0_dp, 12146108.0_dp]
      real(dp) :: y(17), divisor

      call process_state(x, y, divisor)
      c(1) = 1.5_dp*x(2) - x(3)
      c(2:3) = [y(1) - 213.1_dp, 405.23_dp - y(1)]
      c(4:19) = y(2:) - least
      c(20:35) = most - y(2:)
      c(36) = y(4) - 0.28_dp*y(5)/0.72_dp
      c(37) = 21 - 3496*y(2)/divisor
      c(38) = 62212/(y(9) + x(5)) - 110.6_dp - y(1)
   end subroutine c085

   !> Colville's first problem; 117 is its dual.
   pure real(dp) function f086(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x*(colville_e + matmul(colville_c, x(:5)) + colville_d*x**2))
   end function f086

   pure subroutine c086(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = matmul(colville_a, x(:5)) - colville_b
   end subroutine c086

   !> Colville's sixth problem, an electrical network; the cost jumps where a rate changes.
   pure real(dp) function f087(x) result(f)
      real(dp), intent(in) :: x(:)

      f = merge(30, 31, x(1) < 300)*x(1) + (28 + count(x(2) >= [100, 200]))*x(2)
   end function f087

   pure subroutine c087(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: impedance = 131.078_dp, phase = 1.48477_dp
      real(dp), parameter :: active = 0.90798_dp*cos(1.47588_dp)/impedance
      real(dp), parameter :: reactive = 0.90798_dp*sin(1.47588_dp)/impedance
      real(dp) :: transfer_limit

      transfer_limit = x(3)*x(4)/impedance
      c(1) = 300 - x(1) - transfer_limit*cos(phase - x(6)) + active*x(3)**2
      c(2) = -x(2) - transfer_limit*cos(phase + x(6)) + active*x(4)**2
      c(3) = -x(5) - transfer_limit*sin(phase + x(6)) + reactive*x(4)**2
      c(4) = 200 - transfer_limit*sin(phase - x(6)) + reactive*x(3)**2
   end subroutine c087

end module hs_071_087
