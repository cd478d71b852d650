!> The feasibility phase, on sets that are known to be empty or not.
program test_feasibility
   use trdf_kinds, only: dp, infinity
   use trdf_random, only: random_stream
   use trdf_region, only: feasible_region
   use trdf_subproblem, only: subproblem_solver
   use checks, only: begin, check, check_small, finish, pick, random_vector
   use problems, only: quadric_set, random_set
   implicit none(type, external)
   integer, parameter :: sizes(*) = [1, 2, 3, 6, 14]
   real(dp), parameter :: tolerance = 1.0e-8_dp
   integer :: k, seed, jacobian

   do jacobian = 0, 1
      do k = 1, size(sizes)
         do seed = 1, 20
            call random_start(sizes(k), jacobian, seed)
         end do
         call sphere(sizes(k), jacobian)
      end do
   end do
   call finish()

contains

   subroutine search(set, z, found)
      type(quadric_set), intent(inout), target :: set
      real(dp), intent(inout), contiguous :: z(:)
      logical, intent(out) :: found
      type(feasible_region), target :: region
      type(subproblem_solver), target :: solver
      type(random_stream) :: random

      call region%set_up(set, z, tolerance)
      call solver%set_up(region, 1.0e-4_dp)
      call solver%find_feasible(random, z, found, once=.false.)
      call check(found .eqv. set%violation(z) <= tolerance, "`found` tells the truth")
      call check(set%objective_calls == 0, "f is not evaluated")
      call check(.not. set%left_bounds, "the constraints are evaluated within the bounds")
   end subroutine search

   subroutine random_start(n, jacobian, seed)
      integer, intent(in) :: n, jacobian, seed
      type(quadric_set) :: set
      real(dp) :: inside(n), z(n)
      integer :: linear, nonlinear
      logical :: found

      call begin("random start", [n, jacobian, seed])
      inside = random_vector(n)
      linear = pick(n + 1) - 1
      nonlinear = pick(n + 1) - 1
      call random_set(inside, linear, nonlinear, jacobian == 1, set)
      z = inside
      call search(set, z, found)
      call check_small(z - inside, 0.0_dp, "the move from a feasible start")
      z = max(set%lower, min(set%upper, 3*random_vector(n)))
      call search(set, z, found)
      call check(found, "a feasible point is found")
   end subroutine random_start

   !> |x|^2 = 4, and then |x|^2 = -1.
   subroutine sphere(n, jacobian)
      integer, intent(in) :: n, jacobian
      type(quadric_set) :: set
      real(dp) :: start(n), z(n)
      logical :: found

      call begin("sphere", [n, jacobian])
      start = 5*random_vector(n)
      call random_set(start, 0, 1, jacobian == 1, set)
      set%lower = -infinity
      set%upper = infinity
      set%slopes = 0
      set%bends = 2
      set%c_lower = 4
      set%c_upper = 4
      z = start
      call search(set, z, found)
      call check_small(z - 2*start/norm2(start), 1.0e-3_dp, "the distance from the nearest point")
      z = 0
      call search(set, z, found)
      call check(found, "a start where the gradient vanishes is left")
      set%c_lower = -1
      set%c_upper = -1
      z = start
      call search(set, z, found)
      call check_small(z, 1.0e-3_dp, "the distance from the least violation")
   end subroutine sphere

end program test_feasibility
